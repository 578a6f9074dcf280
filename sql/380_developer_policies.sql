-- Developer identity policies, and the unified access status that follows from them.

CREATE FUNCTION defakto._are_claim_filters(filters jsonb) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF jsonb_typeof(filters) <> 'array' OR octet_length(filters::text) > 65536 OR EXISTS (
        SELECT FROM jsonb_array_elements(CASE jsonb_typeof(filters) WHEN 'array' THEN filters END) f
        WHERE (f = jsonb_build_object('key', f ->> 'key', 'operator', f ->> 'operator', 'value', f ->> 'value')
               AND f ->> 'key' <> '' AND f ->> 'value' IS NOT NULL
               AND f ->> 'operator' IN ('equal', 'not_equal')) IS NOT TRUE) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'invalid claim filters',
            HINT = 'Give an array, of at most 64 kB, of {"key": "...", "operator": "equal" or "not_equal", '
                   '"value": "..."}.';
    END IF;
    RETURN true;
END
$$;
COMMENT ON FUNCTION defakto._are_claim_filters IS 'For CHECK: true for well-formed filters, else 22023.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto._are_claim_filters');

CREATE TABLE defakto.developer_policies (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL,
    trust_domain_id uuid NOT NULL,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('name', name)),
    oidc_config_id  uuid NOT NULL,
    claim_filters   jsonb NOT NULL DEFAULT '[]' CHECK (defakto._are_claim_filters(claim_filters)),
    path_template   text NOT NULL CHECK (defakto._well_formed('path template', path_template)),
    svid_ttl        interval NOT NULL DEFAULT '1 hour'
                    CHECK (defakto._is_duration('SVID lifetime', svid_ttl, '366 days')),
    enabled         boolean NOT NULL DEFAULT false,
    created_at      timestamptz NOT NULL DEFAULT now(),
    UNIQUE (organization_id, trust_domain_id, name),
    FOREIGN KEY (organization_id, trust_domain_id)
        REFERENCES defakto.trust_domains (organization_id, id) ON DELETE CASCADE,
    FOREIGN KEY (organization_id, oidc_config_id) REFERENCES defakto.oidc_configs (organization_id, id)
);
CREATE UNIQUE INDEX developer_policies_one_enabled
    ON defakto.developer_policies (organization_id, trust_domain_id) WHERE enabled;
CREATE INDEX developer_policies_oidc_config_idx ON defakto.developer_policies (oidc_config_id);
COMMENT ON TABLE defakto.developer_policies IS
    'Which developers get which identity. At most one is enabled in a trust domain.';

CALL defakto._guard('defakto.developer_policies', 'developer_policy',
    parents => '{trust_domain, oidc_config}', must_read => '{oidc_config}', dml => '{insert, update, delete}',
    changes => '{"oidc_config_id": "developer_policy.update", "claim_filters": "developer_policy.update",
                 "path_template": "developer_policy.update", "svid_ttl": "developer_policy.update",
                 "enabled": {"enabled": {"true": "developer_policy.enable",
                                         "false": "developer_policy.disable"}}}');

CREATE FUNCTION defakto._check_enabled_policy() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'INSERT' THEN
        PERFORM @extschema@.defakto_require('developer_policy.enable'::text, NULL::uuid);
    ELSIF EXISTS (SELECT FROM defakto.trust_domains WHERE id = OLD.trust_domain_id) THEN
        RAISE foreign_key_violation USING
            MESSAGE = format('cannot delete developer policy "%s" while it is enabled', OLD.name),
            HINT = 'Disable it first.';
    END IF;
    RETURN coalesce(NEW, OLD);
END
$$;
COMMENT ON FUNCTION defakto._check_enabled_policy IS
    'To create an enabled policy is to enable it, and one goes only with its trust domain.';
CALL defakto._trigger('defakto.developer_policies', '5_create_enabled', 'BEFORE INSERT',
    'ROW WHEN (NEW.enabled)', '_check_enabled_policy');
CALL defakto._trigger('defakto.developer_policies', '5_keep_enabled', 'BEFORE DELETE',
    'ROW WHEN (OLD.enabled)', '_check_enabled_policy');

CREATE FUNCTION defakto._unified_access_status()
RETURNS TABLE (organization_id uuid, trust_domain_id uuid, enabled boolean, policy_id uuid, policy text)
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT d.organization_id, d.id, p.id IS NOT NULL, p.id, p.name
    FROM (SELECT * FROM defakto.trust_domains WHERE defakto._is_system()
          UNION ALL
          SELECT * FROM defakto.trust_domains
          WHERE organization_id = @extschema@.defakto_scope_all('{unified_access.read}'::text[])) d
    LEFT JOIN defakto.developer_policies p
        ON p.organization_id = d.organization_id AND p.trust_domain_id = d.id AND p.enabled
$$;
COMMENT ON FUNCTION defakto._unified_access_status IS 'The rows of defakto.unified_access_status.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto._unified_access_status');

CREATE VIEW defakto.unified_access_status WITH (security_invoker) AS
SELECT * FROM defakto._unified_access_status();
COMMENT ON VIEW defakto.unified_access_status IS
    'For each trust domain, the developer policy that is enabled. Needs unified_access.read.';
CALL defakto._grant_to('let_in', 'SELECT ON defakto.unified_access_status');
