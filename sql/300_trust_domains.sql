-- Trust domains. A hosted one is created, and a self-hosted one registered.

CREATE TABLE defakto.trust_domains (
    id              uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    organization_id uuid NOT NULL REFERENCES defakto.organizations ON DELETE CASCADE,
    name            text COLLATE "C" NOT NULL CHECK (defakto._well_formed('trust domain name', name)),
    description     text CHECK (defakto._well_formed('description', description)),
    self_hosted     boolean NOT NULL DEFAULT false,
    jwt_issuer      text CHECK (defakto._well_formed('URL', jwt_issuer)),
    created_at      timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT trust_domains_name_key UNIQUE (organization_id, name),
    UNIQUE (organization_id, id)
);
COMMENT ON TABLE defakto.trust_domains IS 'SPIFFE trust domains.';

CALL defakto._guard('defakto.trust_domains', 'trust_domain', dml => '{insert, update, delete}',
    rules => '{"create": {"self_hosted": {"false": "trust_domain.create", "true": "trust_domain.register"}}}',
    changes => '{"description": "trust_domain.update", "jwt_issuer": "trust_domain.update"}');
CALL defakto._signal_changes('defakto.trust_domains', 'organization_id');

-- The name of a realm has that of its trust domain in it, so whoever reads one may ask for this.
CREATE FUNCTION defakto.trust_domain_id(name text, organization text DEFAULT NULL) RETURNS uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    org       CONSTANT uuid := defakto._organization(organization);
    wanted    CONSTANT text := defakto._fold(name);
    domain_id uuid;
BEGIN
    SELECT d.id INTO domain_id FROM defakto.trust_domains d
    WHERE d.organization_id = org AND d.name = wanted
      AND (defakto._may('trust_domain.read', org)
           OR EXISTS (SELECT FROM defakto.realms r
                      WHERE r.organization_id = org AND r.trust_domain_id = d.id
                        AND r.id = ANY (@extschema@.defakto_realms('realm.read'::text))));
    IF NOT FOUND THEN
        PERFORM defakto._refuse_unknown('trust domain', wanted);
    END IF;
    RETURN domain_id;
END
$$;
COMMENT ON FUNCTION defakto.trust_domain_id IS 'The id of a trust domain, or 22023.';
CALL defakto._grant_to('let_in', 'EXECUTE ON FUNCTION defakto.trust_domain_id');
