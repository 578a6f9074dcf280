-- An organization's section "users". Its field "owner" is short for one user whose role that is.

CREATE FUNCTION defakto._section_users() RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._with_realm_roles('{"in_organization": true,
        "plans": {"400": "_plan_users", "600": "_plan_users_realm_roles"}, "export": "_export_users", "fields": {
        "owner": "string",
        "users": "object",
        "users.*": "object null",
        "users.*.role": "string"}}', 'users')
$$;
COMMENT ON FUNCTION defakto._section_users IS 'Users, with their roles.';

CREATE FUNCTION defakto._add_user_unasked(name text, role text, organization text) RETURNS uuid
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._add_user(org, name, defakto._role_to_give(org, role, NULL))
    FROM defakto._organization(organization, 'invitation.create') org
$$;
COMMENT ON FUNCTION defakto._add_user_unasked IS 'Adds a user whom the caller could invite with that role.';

CREATE FUNCTION defakto._plan_users(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    acting  CONSTANT text := @extschema@.defakto_principal();
    owner   CONSTANT text := defakto._principal_name(given ->> 'owner');
    prunes  CONSTANT boolean := run.prune AND given ? 'users';
    org     CONSTANT text := run.organization;
    entries defakto._entry[] := defakto._entries(given, 'users', run, 'defakto._principal_name');
    names   text[];
BEGIN
    IF acting IS NOT NULL OR NOT defakto._may_execute(run, 'defakto.add_user', 'defakto.create_organization') THEN
        PERFORM defakto._require_sight(run.organization, 'user.read invitation.create user.change_role user.delete');
    END IF;
    IF owner IS NOT NULL THEN
        PERFORM defakto._refuse_twice(path, format('the role of "%s"', name)) FROM unnest(entries)
        WHERE name = owner AND (entry = 'null' OR defakto._role_name(entry ->> 'role') <> 'owner');
        entries := ARRAY(SELECT e FROM unnest(entries) e WHERE e.name <> owner)
                   || (owner, '{"role": "owner"}', run.path || 'owner'::text)::defakto._entry;
    END IF;
    names := ARRAY(SELECT name FROM unnest(entries));

    -- New Owners come before old ones go. The FULL JOIN is hashed or merged, so the time is linear.
    RETURN QUERY
    SELECT s.change, coalesce(e.path, run.path || ARRAY['users', name]),
           'role ' || concat_ws(', was ', w.role, u.role),
           CASE WHEN s.change = 'delete' THEN defakto._call_sql('delete_user', name, org)
                WHEN s.change = 'update' THEN defakto._call_sql('set_role', name, w.role, org)
                WHEN acting IS NOT NULL OR defakto._is_system() THEN defakto._call_sql('_add_user_unasked', name, w.role, org)
                ELSE defakto._as_caller(run, defakto._call_sql('add_user', name, w.role, org)) END,
           CASE WHEN name = acting THEN 3 END
    FROM unnest(entries) e
    FULL JOIN (SELECT m.name, m.role FROM defakto.users m
               WHERE m.organization_id = run.organization AND (prunes OR m.name = ANY (names))) u USING (name),
    defakto._role_name(e.entry ->> 'role') w (role),
    LATERAL (SELECT CASE WHEN u.role IS NULL THEN CASE WHEN e.entry <> 'null' THEN 'create' END
                         WHEN coalesce(e.entry, 'null') = 'null' THEN 'delete'
                         WHEN w.role <> u.role THEN 'update' END) s (change)
    WHERE s.change IS NOT NULL
    ORDER BY w.role IS DISTINCT FROM 'owner', name;
END
$$;
COMMENT ON FUNCTION defakto._plan_users IS 'Adds users, changes their roles, and removes those that are given as null or pruned.';

CREATE FUNCTION defakto._plan_users_realm_roles(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM defakto._principals_realm_role_steps(defakto._entries(given, 'users', run, 'defakto._principal_name'), run)
$$;
COMMENT ON FUNCTION defakto._plan_users_realm_roles IS 'Assigns and removes the realm roles of users.';

CREATE FUNCTION defakto._export_users(organization uuid) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._organization(organization::text, 'user.read');
    SELECT jsonb_build_object('users', jsonb_object_agg(name, jsonb_strip_nulls(jsonb_build_object(
        'role', role, 'realms', (SELECT defakto._principals_realm_roles(organization)) -> name))))
    FROM defakto.users WHERE organization_id = organization
$$;
COMMENT ON FUNCTION defakto._export_users IS 'An organization''s users.';
