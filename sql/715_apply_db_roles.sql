-- The section "db_roles". It comes after the organizations, whose service accounts a login may be.

CREATE FUNCTION defakto._section_db_roles() RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT '{"plans": {"700": "_plan_db_roles"}, "export": "_export_db_roles", "fields": {
        "db_roles": "object",
        "db_roles.*": "object null",
        "db_roles.*.kind": "string",
        "db_roles.*.principal": "string",
        "db_roles.*.organization": "string null"}}'::jsonb
$$;
COMMENT ON FUNCTION defakto._section_db_roles IS 'The database roles that are let in.';

-- Each kind K is given by defakto.grant_K.
CREATE FUNCTION defakto._db_role_kinds() RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT array_agg(substr(proname, 7) ORDER BY proname) FROM pg_proc
    WHERE pronamespace = 'defakto'::regnamespace AND proname LIKE 'grant\_%'
$$;
COMMENT ON FUNCTION defakto._db_role_kinds IS 'What a database role can be let in as.';

CREATE FUNCTION defakto._plan_db_roles(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    e            defakto._entry;
    held         defakto.db_roles;
    kind         text;
    principal    text;
    organization text;
BEGIN
    -- Logins come first, so that no member of a gateway is one for a moment.
    FOR e IN SELECT * FROM unnest(defakto._entries(given, 'db_roles', run)) ORDER BY NOT entry ? 'principal', name LOOP
        PERFORM defakto._require_system('apply section "db_roles"');
        SELECT g.* INTO held FROM defakto.db_roles g JOIN pg_roles r ON r.oid = g.db_role WHERE r.rolname::text = e.name;
        IF e.entry = 'null' THEN
            CONTINUE WHEN held.id IS NULL;
            -- After the gateways, since a login is not revoked while that would make it one.
            RETURN NEXT ('delete', e.path, held.kind, defakto._as_caller(run, defakto._call_sql('revoke_access', e.name)),
                         CASE WHEN held.kind = 'login' THEN 1 END)::defakto._step;
            CONTINUE;
        END IF;

        kind := coalesce(defakto._fold(e.entry ->> 'kind'), held.kind);
        PERFORM defakto._take_steps(ARRAY[(NULL, e.path || 'kind'::text, NULL,
            defakto._call_sql('_one_of', 'kind', kind, defakto._db_role_kinds()::text), NULL)::defakto._step]);
        IF kind <> 'login' AND e.entry ?| '{principal, organization}' THEN
            PERFORM defakto._refuse_at(e.path, 'only a login has a principal or an organization');
        END IF;
        principal := CASE WHEN kind = 'login' THEN coalesce(defakto._principal_name(e.entry ->> 'principal'), held.principal) END;
        organization := CASE WHEN e.entry ? 'organization' THEN e.entry ->> 'organization'
                             WHEN kind = 'login' THEN held.organization_id::text END;

        CONTINUE WHEN kind = held.kind AND defakto._is_let_in(held.db_role) AND principal IS NOT DISTINCT FROM held.principal
            AND coalesce(defakto._organization_named(organization)::text, organization) IS NOT DISTINCT FROM held.organization_id::text;
        RETURN NEXT (CASE WHEN held.id IS NULL THEN 'create' ELSE 'update' END, e.path,
            concat(kind, ' as ' || principal, ' in ' || organization),
            defakto._as_caller(run, defakto._call_sql('grant_' || kind, VARIADIC
                CASE WHEN kind = 'login' THEN ARRAY[e.name, principal, organization] ELSE ARRAY[e.name] END)), NULL)::defakto._step;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._plan_db_roles IS 'Lets database roles in, also again after a lapse, and revokes their access.';

CREATE FUNCTION defakto._export_db_roles(organization uuid) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entries jsonb;
    closed  text;
BEGIN
    SELECT jsonb_object_agg(r.rolname, jsonb_strip_nulls(jsonb_build_object(
               'kind', g.kind, 'principal', g.principal, 'organization', o.name))) FILTER (WHERE works),
           string_agg(quote_ident(r.rolname), ', ' ORDER BY r.rolname) FILTER (WHERE NOT works AND g.kind = 'login')
    INTO entries, closed
    FROM defakto.db_roles g JOIN pg_roles r ON r.oid = g.db_role LEFT JOIN defakto.organizations o ON o.id = g.organization_id,
         LATERAL (SELECT defakto._is_let_in(g.db_role) AND o.id IS NOT DISTINCT FROM g.organization_id) w (works);
    IF closed IS NOT NULL THEN
        RAISE WARNING 'logins that no longer work are left out: %', closed USING
            DETAIL = 'Without its login, a member of a gateway is a gateway.',
            HINT = 'Call defakto.revoke_access() or defakto.grant_login() for each.';
    END IF;
    RETURN jsonb_build_object('db_roles', coalesce(entries, '{}'));
END
$$;
COMMENT ON FUNCTION defakto._export_db_roles IS 'The database roles whose access is in force.';
