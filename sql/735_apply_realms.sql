-- An organization's sections "trust_domains" and "realms". Most documents need only the second.

CREATE FUNCTION defakto._section_trust_domains() RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT '{"in_organization": true, "plans": {"150": "_plan_trust_domains"}, "export": "_export_trust_domains", "fields": {
        "trust_domains": "object",
        "trust_domains.*": "object null",
        "trust_domains.*.self_hosted": "boolean"}}'::jsonb
$$;
COMMENT ON FUNCTION defakto._section_trust_domains IS 'The trust domains that realms are in.';

CREATE FUNCTION defakto._section_realms() RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT '{"in_organization": true, "plans": {"200": "_plan_realms"}, "export": "_export_realms", "fields": {
        "realms": "object",
        "realms.*": "object null",
        "realms.*.key": "string null",
        "realms.*.trust_domain": "string"}}'::jsonb
$$;
COMMENT ON FUNCTION defakto._section_realms IS 'Realms, with their keys.';

CREATE FUNCTION defakto._plan_trust_domains(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._require_sight(run.organization, 'trust_domain.read trust_domain.create trust_domain.register');
    SELECT s.change, e.path, CASE WHEN coalesce(w.self_hosted, d.self_hosted) THEN 'self-hosted' ELSE 'hosted' END,
           defakto._call_sql('_organization', run.organization::text, 'trust_domain.' || s.verb) || '; ' || s.statement, NULL::integer
    FROM unnest(defakto._entries(given, 'trust_domains', run, 'defakto._fold')) e
    LEFT JOIN defakto.trust_domains d ON d.organization_id = run.organization AND d.name = e.name,
    LATERAL (SELECT (e.entry -> 'self_hosted')::boolean) w (self_hosted),
    LATERAL (
        SELECT 'create', CASE WHEN w.self_hosted THEN 'register' ELSE 'create' END,
               format('INSERT INTO defakto.trust_domains (organization_id, name, self_hosted) VALUES (%L, %L, %L)',
                      run.organization, e.name, w.self_hosted IS TRUE)
        WHERE d.id IS NULL AND e.entry <> 'null'
        UNION ALL
        SELECT 'update', 'update', format('UPDATE defakto.trust_domains SET self_hosted = %L WHERE id = %L', w.self_hosted, d.id)
        WHERE w.self_hosted <> d.self_hosted
        UNION ALL
        SELECT 'delete', 'delete', format('DELETE FROM defakto.trust_domains WHERE id = %L', d.id)
        WHERE d.id IS NOT NULL AND e.entry = 'null') s (change, verb, statement)
    ORDER BY e.name
$$;
COMMENT ON FUNCTION defakto._plan_trust_domains IS 'Creates trust domains, and deletes those given as null.';

CREATE FUNCTION defakto._realm_at(organization uuid, realm text, path text[], required boolean) RETURNS uuid
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    hint text;
BEGIN
    RETURN defakto._realm(organization, realm);
EXCEPTION WHEN invalid_parameter_value THEN
    GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
    IF required OR NOT starts_with(SQLERRM, 'unknown realm') THEN
        PERFORM defakto._refuse_at(path, SQLERRM, hint);
    END IF;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._realm_at IS 'The realm that a document names at a place, or NULL for an unknown one that is not required.';

CREATE FUNCTION defakto._plan_realms(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entries defakto._entry[] := defakto._entries(given, 'realms', run);
    e       record;
BEGIN
    -- A realm that the caller cannot see would pass for one that is gone.
    IF EXISTS (SELECT FROM unnest(entries) WHERE entry = 'null') THEN
        PERFORM defakto._require_sight(run.organization, 'realm.read');
    END IF;
    PERFORM defakto._require_sight(run.organization, 'realm.read realm.create');
    PERFORM defakto._refuse_at(path || 'trust_domain'::text, 'the realm''s name is not a bare one', 'Name the trust domain once.')
    FROM unnest(entries) WHERE entry ? 'trust_domain' AND name ~ '[/:]';

    -- Each is now under its id, or under "trust-domain/realm" or a bare name if it is unknown.
    entries := ARRAY(
        SELECT (coalesce(defakto._realm_at(run.organization, spelling, path, name ~ ':' AND entry <> 'null')::text, spelling),
                entry, path)::defakto._entry
        FROM unnest(entries),
             concat(defakto._fold(entry ->> 'trust_domain') || '/', CASE WHEN name ~ ':' THEN name ELSE defakto._fold(name) END) spelling);
    PERFORM defakto._refuse_twice(max(path), 'a realm') FROM unnest(entries) GROUP BY name HAVING count(*) > 1;

    FOR e IN SELECT x.*, r.id, r.key FROM unnest(entries) x LEFT JOIN LATERAL (
                 SELECT * FROM defakto.realms WHERE id = defakto._key_id(x.name) OFFSET 0) r ON r.organization_id = run.organization
             ORDER BY x.entry <> 'null', x.path COLLATE "C"
    LOOP
        IF e.entry = 'null' THEN
            CONTINUE WHEN e.id IS NULL;
            RETURN NEXT ('delete', e.path, 'with its realm roles',
                         defakto._call_sql('_delete_team', run.organization::text, e.id::text), NULL)::defakto._step;
        ELSIF e.id IS NULL THEN
            RETURN NEXT ('create', e.path, coalesce('key ' || (e.entry ->> 'key'), 'no key'),
                         defakto._call_sql('create_realm', regexp_replace(e.name, '^[^/]*/', ''), e.entry ->> 'key',
                                           substring(e.name FROM '^([^/]*)/'), run.organization::text), NULL)::defakto._step;
        ELSE
            RETURN QUERY SELECT * FROM defakto._key_step('defakto.realms', e.id, e.key, e.entry, e.path, run);
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._plan_realms IS 'Creates realms, gives them their keys, and deletes those given as null.';

CREATE FUNCTION defakto._realm_names(organization uuid) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH domains AS (SELECT jsonb_object_agg(id, name) AS names, count(*) AS total
                     FROM defakto.trust_domains WHERE organization_id = organization)
    SELECT coalesce(jsonb_object_agg(r.id, CASE WHEN total > 1 THEN names ->> r.trust_domain_id::text || '/' ELSE '' END || r.name), '{}')
    FROM domains, defakto.realms r WHERE r.organization_id = organization
$$;
COMMENT ON FUNCTION defakto._realm_names IS 'By id, what an export calls each realm: its bare name, if there is one trust domain.';

CREATE FUNCTION defakto._export_trust_domains(organization uuid) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._organization(organization::text, 'trust_domain.read');
    SELECT CASE WHEN count(*) > 1 OR bool_or(d.name <> o.name OR d.self_hosted)
                THEN jsonb_build_object('trust_domains', jsonb_object_agg(d.name, jsonb_build_object('self_hosted', d.self_hosted)))
                ELSE '{}' END
    FROM defakto.trust_domains d JOIN defakto.organizations o ON o.id = d.organization_id WHERE o.id = organization
$$;
COMMENT ON FUNCTION defakto._export_trust_domains IS 'The trust domains, unless there is only the one that create_realm makes.';

CREATE FUNCTION defakto._export_realms(organization uuid) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._organization(organization::text, 'realm.read');
    SELECT jsonb_build_object('realms', coalesce(jsonb_object_agg(
        (SELECT defakto._realm_names(organization)) ->> id::text, jsonb_strip_nulls(jsonb_build_object('key', key))), '{}'))
    FROM defakto.realms WHERE organization_id = organization
$$;
COMMENT ON FUNCTION defakto._export_realms IS 'An organization''s realms.';
