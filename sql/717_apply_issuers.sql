-- The section "issuers". They are removed before the organizations have their turn, and trusted after, since
-- one may be bound to an organization and name one of its roles.

CREATE FUNCTION defakto._section_issuers() RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT '{"plans": {"300": "_plan_issuer_removals", "650": "_plan_issuers"}, "export": "_export_issuers", "fields": {
        "issuers": "object",
        "issuers.*": "object null",
        "issuers.*.audience": "string null",
        "issuers.*.keys": "object any",
        "issuers.*.principal_claim": "array",
        "issuers.*.principal_claim[]": "string",
        "issuers.*.organization": "string null",
        "issuers.*.required_claims": "object any",
        "issuers.*.prefix": "string",
        "issuers.*.groups_claim": "array null",
        "issuers.*.groups_claim[]": "string",
        "issuers.*.join_as": "string null"}}'::jsonb
$$;
COMMENT ON FUNCTION defakto._section_issuers IS 'The identity providers whose tokens are believed.';

CREATE FUNCTION defakto._plan_issuer_removals(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._require_system('apply section "issuers"') WHERE given -> 'issuers' <> '{}';
    SELECT 'delete', e.path, 'with its keys', defakto._call_sql('distrust_issuer', e.name), NULL::integer
    FROM unnest(defakto._entries(given, 'issuers', run)) e JOIN defakto.issuers i ON i.issuer = e.name
    WHERE e.entry = 'null' ORDER BY e.name
$$;
COMMENT ON FUNCTION defakto._plan_issuer_removals IS 'Distrusts the issuers that are given as null.';

CREATE FUNCTION defakto._plan_issuers(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    e         defakto._entry;
    held      defakto.issuers;
    wanted    defakto.issuers;
    bound_to  text;
    differing text;
    trusts    defakto._step[] := '{}'::defakto._step[];
BEGIN
    FOR e IN SELECT * FROM unnest(defakto._entries(given, 'issuers', run)) WHERE entry <> 'null' LOOP
        PERFORM defakto._require_system('apply section "issuers"');
        SELECT * INTO held FROM defakto.issuers WHERE issuer = e.name;
        wanted := jsonb_populate_record(held, e.entry);
        IF held.id IS NULL THEN
            wanted := jsonb_populate_record(held, '{"principal_claim": ["sub"], "required_claims": {}, "prefix": ""}' || e.entry);
        END IF;
        PERFORM defakto._take_steps(ARRAY[(NULL, e.path || 'keys'::text, NULL,
            defakto._call_sql('_check_key_set', wanted.keys::text), NULL)::defakto._step]) WHERE e.entry ? 'keys' OR held.id IS NULL;
        bound_to := CASE WHEN e.entry ? 'organization' THEN e.entry ->> 'organization' ELSE held.organization_id::text END;
        -- One that is unknown differs from any, and trust_issuer refuses it.
        wanted.organization_id := CASE WHEN bound_to IS NOT NULL THEN coalesce(defakto._organization_named(bound_to), gen_random_uuid()) END;
        wanted.join_as := defakto._role_name(wanted.join_as);
        differing := defakto._other_limits(held, wanted);

        IF held.id IS NOT NULL AND differing IS NULL THEN
            IF e.entry ? 'keys' AND defakto._keys_to_store(wanted.keys) <> held.keys THEN
                RETURN NEXT ('update', e.path, 'keys', defakto._call_sql('set_issuer_keys', e.name, wanted.keys::text), NULL)::defakto._step;
            END IF;
            CONTINUE;
        ELSIF held.id IS NOT NULL THEN
            RETURN NEXT ('delete', e.path, 'to change ' || differing, defakto._call_sql('distrust_issuer', e.name), NULL)::defakto._step;
        END IF;
        trusts := trusts || ('create', e.path, coalesce('audience ' || wanted.audience, 'no audience'),
            defakto._call_sql('trust_issuer', e.name, wanted.audience, wanted.keys::text, wanted.principal_claim::text, bound_to,
                              wanted.required_claims::text, wanted.prefix, wanted.groups_claim::text, wanted.join_as),
            NULL)::defakto._step;
    END LOOP;
    -- Last, so that no prefix is held against one that is about to go.
    RETURN QUERY SELECT * FROM unnest(trusts);
END
$$;
COMMENT ON FUNCTION defakto._plan_issuers IS 'Trusts issuers, replaces their keys, and trusts anew those whose limits change.';

CREATE FUNCTION defakto._export_issuers(organization uuid) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE count(*) WHEN 0 THEN '{}' ELSE jsonb_build_object('issuers', jsonb_object_agg(i.issuer,
        to_jsonb(i) - '{id, issuer, organization_id, created_at}'::text[] || jsonb_build_object('organization', o.name))) END
    FROM defakto.issuers i LEFT JOIN defakto.organizations o ON o.id = i.organization_id
$$;
COMMENT ON FUNCTION defakto._export_issuers IS 'Every issuer, with its keys and all its limits.';
