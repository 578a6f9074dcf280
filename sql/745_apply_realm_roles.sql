-- The field "realms" of whatever holds realm roles. Each realm has null, or its roles in either form:
--
--     ["realm_admin", {"role": "responder", "expires_at": "2030-01-31T18:00:00Z"}]
--     {"realm_admin": null, "responder": {"expires_at": "2030-01-31T18:00:00Z"}}
--
-- An assignment that has expired counts as absent, in the database and in the document.

CREATE TYPE defakto._realm_role AS (holder text COLLATE "C", realm uuid, role text COLLATE "C", expires_at timestamptz);
COMMENT ON TYPE defakto._realm_role IS 'A role that someone holds in a realm.';

CREATE FUNCTION defakto._with_realm_roles(section jsonb, name text) RETURNS jsonb
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
    SELECT jsonb_set(section, '{fields}', section -> 'fields' || jsonb_object_agg(name || '.*.' || key, value))
    FROM jsonb_each('{
        "realms": "object null",
        "realms.*": "array object null",
        "realms.*[]": "string object",
        "realms.*[].role": "string",
        "realms.*[].expires_at": "time null",
        "realms.*.*": "object null",
        "realms.*.*.expires_at": "time null"}')
$$;
COMMENT ON FUNCTION defakto._with_realm_roles IS 'A section''s description, with the field "realms" in each entry.';

-- With a NULL role, a row stands for all the holder's roles in the realm. "expires_at" is JSON's null
-- for a lasting role, and SQL's for one whose expiry is to stay as it is.
CREATE FUNCTION defakto._given_realm_roles(holders defakto._entry[], run defakto._run)
RETURNS TABLE (holder text, realm uuid, role text, removed boolean, expires_at jsonb, path text[])
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    WITH places AS MATERIALIZED (
        SELECT h.name, r.key AS spelling, r.value AS roles, h.path || ARRAY['realms', r.key] AS path
        FROM unnest(holders) h, jsonb_each(nullif(h.entry -> 'realms', 'null')) r),
    ids AS MATERIALIZED (
        SELECT jsonb_object_agg(spelling, defakto._realm_at(run.organization, spelling, path, required)) AS of
        FROM (SELECT spelling, min(path), bool_or(roles <> 'null') FROM places GROUP BY spelling) s (spelling, path, required))
    SELECT p.name, ((SELECT of FROM ids) ->> p.spelling)::uuid, defakto._role_name(r.role), r.entry = 'null', r.expires_at, p.path
    FROM places p, LATERAL (
        SELECT NULL, p.roles, NULL::jsonb WHERE p.roles = 'null'
        UNION ALL
        SELECT key, value, value -> 'expires_at' FROM jsonb_each(CASE jsonb_typeof(p.roles) WHEN 'object' THEN p.roles END)
        UNION ALL
        SELECT CASE WHEN named THEN value #>> '{}' ELSE coalesce(value ->> 'role', 'realm_admin') END, value,
               CASE WHEN named THEN 'null' ELSE value -> 'expires_at' END
        FROM jsonb_array_elements(CASE jsonb_typeof(p.roles) WHEN 'array' THEN p.roles END),
             LATERAL (SELECT jsonb_typeof(value) = 'string') n (named)) r (role, entry, expires_at)
$$;
COMMENT ON FUNCTION defakto._given_realm_roles IS 'What entries say of realm roles, one row for each.';

-- The FULL JOIN is hashed or merged whatever the estimates, so the time is linear.
CREATE FUNCTION defakto._realm_role_steps(
    holders defakto._entry[], held defakto._realm_role[], run defakto._run, assign text, remove text)
RETURNS SETOF defakto._step LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' AS $$
DECLARE
    entries CONSTANT jsonb := (SELECT jsonb_object_agg(name, jsonb_build_object(
        'path', path, 'clears', run.prune OR entry @> '{"realms": null}')) FROM unnest(holders));
    acting  CONSTANT text := @extschema@.defakto_principal();
    names   jsonb;
    r       record;
    until   timestamptz;
    path    text[];
BEGIN
    FOR r IN
        WITH given AS MATERIALIZED (SELECT * FROM defakto._given_realm_roles(holders, run) g WHERE g.realm IS NOT NULL)
        SELECT holder, realm, role, h.holder IS NOT NULL AS is_held, h.expires_at AS held_until, g.removed, g.expires_at, g.path,
               count(*) OVER (PARTITION BY holder, realm, role) AS times,
               bool_or(role IS NULL) OVER in_realm AS cleared, max(g.path) OVER in_realm AS realm_path
        FROM given g FULL JOIN (SELECT * FROM unnest(held) u WHERE (u.expires_at <= defakto._statement_start()) IS NOT TRUE) h
             USING (holder, realm, role)
        WINDOW in_realm AS (PARTITION BY holder, realm) ORDER BY holder COLLATE "C", realm_path, role COLLATE "C"
    LOOP
        CONTINUE WHEN r.role IS NULL;
        IF r.times > 1 OR r.cleared AND NOT r.removed THEN
            PERFORM defakto._refuse_twice(r.path, format('role "%s"', r.role));
        END IF;
        until := CASE WHEN r.expires_at IS NULL THEN r.held_until ELSE nullif(defakto._time(r.expires_at #>> '{}'), 'infinity') END;
        r.removed := coalesce(r.removed, r.cleared OR (entries -> r.holder -> 'clears')::boolean)
                     OR (until <= defakto._statement_start()) IS TRUE;
        CONTINUE WHEN CASE WHEN r.removed THEN NOT r.is_held ELSE r.is_held AND until IS NOT DISTINCT FROM r.held_until END;

        path := r.realm_path;
        IF path IS NULL THEN
            names := coalesce(names, CASE WHEN defakto._may('realm.read', run.organization)
                                          THEN defakto._realm_names(run.organization) ELSE '{}' END);
            path := ARRAY(SELECT jsonb_array_elements_text(entries -> r.holder -> 'path'))
                    || ARRAY['realms', coalesce(names ->> r.realm::text, r.realm::text)];
        END IF;
        RETURN NEXT (CASE WHEN r.removed THEN 'delete' WHEN r.is_held THEN 'update' ELSE 'create' END, path,
            concat('role ', r.role, ' until ' || (to_jsonb(until) #>> '{}')),
            concat_ws('; ',
                CASE WHEN r.is_held THEN defakto._call_sql(remove, r.holder, r.realm::text, r.role, run.organization::text) END,
                CASE WHEN NOT r.removed THEN defakto._call_sql(assign, r.holder, r.realm::text, r.role, to_jsonb(until) #>> '{}',
                                                               run.organization::text) END),
            CASE WHEN r.holder = acting AND r.is_held THEN 1 END)::defakto._step;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._realm_role_steps IS
    'Brings the realm roles that some holders have in line with their entries, by functions like assign_realm_role and remove_realm_role.';

CREATE FUNCTION defakto._principals_realm_role_steps(principals defakto._entry[], run defakto._run) RETURNS SETOF defakto._step
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    holders CONSTANT defakto._entry[] :=
        ARRAY(SELECT p FROM unnest(principals) p WHERE p.entry <> 'null' AND (run.prune OR p.entry ? 'realms'));
    names   CONSTANT text[] := ARRAY(SELECT name FROM unnest(holders));
BEGIN
    IF cardinality(holders) > 0 THEN
        PERFORM defakto._require_sight(run.organization, 'role_assignment.read role_assignment.create role_assignment.delete');
        RETURN QUERY SELECT * FROM defakto._realm_role_steps(holders, ARRAY(
            SELECT (a.principal, a.realm_id, a.role, a.expires_at)::defakto._realm_role FROM defakto.realm_role_assignments a
            WHERE a.organization_id = run.organization AND a.principal = ANY (names)), run, 'assign_realm_role', 'remove_realm_role');
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._principals_realm_role_steps IS 'The steps for the realm roles in entries of users or service accounts.';

CREATE FUNCTION defakto._realm_roles_fields(organization uuid, held defakto._realm_role[]) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH in_realms AS (
        SELECT holder, realm, jsonb_agg(CASE WHEN expires_at IS NULL THEN to_jsonb(role)
                                             ELSE jsonb_build_object('role', role, 'expires_at', expires_at) END ORDER BY role) AS roles
        FROM unnest(held) WHERE (expires_at <= defakto._statement_start()) IS NOT TRUE GROUP BY holder, realm)
    SELECT jsonb_object_agg(holder, realms) FROM (
        SELECT holder, jsonb_object_agg((SELECT defakto._realm_names(organization)) ->> realm::text, roles) AS realms
        FROM in_realms GROUP BY holder) h
$$;
COMMENT ON FUNCTION defakto._realm_roles_fields IS 'By holder, the field "realms" for an export.';

CREATE FUNCTION defakto._principals_realm_roles(organization uuid) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._organization(organization::text, 'role_assignment.read');
    SELECT defakto._realm_roles_fields(organization, ARRAY(
        SELECT (principal, realm_id, role, expires_at)::defakto._realm_role FROM defakto.realm_role_assignments
        WHERE organization_id = organization))
$$;
COMMENT ON FUNCTION defakto._principals_realm_roles IS 'By principal, the field "realms" for an export.';
