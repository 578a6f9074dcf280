-- An organization's section "groups". The field "members" has null, or members in either form:
--
--     ["lead@acme.example", "sa:acme/deployer"]
--     {"lead@acme.example": {}, "former@acme.example": null}
--
-- It is about the memberships that add_to_group made. Those of a sync are neither seen nor touched.

CREATE FUNCTION defakto._section_groups() RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._with_realm_roles('{"in_organization": true,
        "plans": {"500": "_plan_groups", "660": "_plan_groups_realm_roles", "670": "_plan_group_members"},
        "export": "_export_groups", "fields": {
        "groups": "object",
        "groups.*": "object null",
        "groups.*.role": "string null",
        "groups.*.external_id": "string null",
        "groups.*.members": "array object null",
        "groups.*.members[]": "string",
        "groups.*.members.*": "object null"}}', 'groups')
$$;
COMMENT ON FUNCTION defakto._section_groups IS 'Groups, with their roles and members.';

CREATE FUNCTION defakto._plan_groups(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._require_sight(run.organization, 'role_assignment.read role_assignment.create role_assignment.delete');
    WITH compared AS MATERIALIZED (
        SELECT name, coalesce(e.path, run.path || ARRAY['groups', name]) AS path, g.id IS NOT NULL AS is_held,
               coalesce(e.entry <> 'null', NOT run.prune) AS stays, g.role AS held_role, g.external_id AS held_id,
               CASE WHEN e.entry ? 'role' THEN nullif(defakto._role_name(e.entry ->> 'role'), '') ELSE g.role END AS role,
               CASE WHEN e.entry ? 'external_id' THEN nullif(e.entry ->> 'external_id', '') ELSE g.external_id END AS id,
               name IN (SELECT name FROM defakto._own_groups(run.organization)) AS own
        FROM unnest(defakto._entries(given, 'groups', run)) e
        FULL JOIN (SELECT * FROM defakto.groups WHERE organization_id = run.organization) g USING (name))
    SELECT s.change, path, s.detail, s.statement, CASE WHEN own AND s.turn <> 2 THEN 2 END
    FROM compared, LATERAL (SELECT concat_ws(', ', 'role ' || role, 'external id ' || id)) d (detail),
    LATERAL (SELECT held_id <> coalesce(id, '') AND held_id IN (SELECT id FROM compared WHERE stays AND id IS NOT NULL)) p (passes_on),
    LATERAL (
        SELECT 1, 'delete', detail, defakto._call_sql('delete_group', name, run.organization::text) WHERE is_held AND NOT stays
        UNION ALL
        -- An external id that goes to another group is given up first, so that two can be swapped.
        SELECT 2, 'update', 'no external id', defakto._call_sql('update_group', name, NULL, '', run.organization::text)
        WHERE stays AND passes_on
        UNION ALL
        SELECT 3, 'update', detail, defakto._call_sql('update_group', name,
            CASE WHEN role IS DISTINCT FROM held_role THEN coalesce(role, '') END,
            CASE WHEN id IS DISTINCT FROM held_id THEN coalesce(id, '') END, run.organization::text)
        WHERE is_held AND stays AND (role, id) IS DISTINCT FROM (held_role, CASE WHEN passes_on IS NOT TRUE THEN held_id END)
        UNION ALL
        SELECT 3, 'create', detail, defakto._call_sql('create_group', name, role, id, run.organization::text)
        WHERE stays AND NOT is_held) s (turn, change, detail, statement)
    ORDER BY s.turn, name
$$;
COMMENT ON FUNCTION defakto._plan_groups IS 'Creates groups, changes them, and deletes those that are given as null or pruned.';

CREATE FUNCTION defakto._groups_with(field text, given jsonb, run defakto._run) RETURNS defakto._entry[]
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(SELECT e FROM unnest(defakto._entries(given, 'groups', run)) e WHERE e.entry <> 'null' AND (run.prune OR e.entry ? field))
$$;
COMMENT ON FUNCTION defakto._groups_with IS 'The entries of groups that have a say on this field: when pruning, all that stay.';

CREATE FUNCTION defakto._groups_realm_roles(organization uuid) RETURNS SETOF defakto._realm_role
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT g.name, r.realm_id, r.role, r.expires_at
    FROM defakto.groups g JOIN defakto.group_realm_roles r ON (r.organization_id, r.group_id) = (g.organization_id, g.id)
    WHERE g.organization_id = organization
$$;
COMMENT ON FUNCTION defakto._groups_realm_roles IS 'The realm roles of an organization''s groups.';

CREATE FUNCTION defakto._plan_groups_realm_roles(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT s.change, s.path, s.detail, s.statement,
           CASE WHEN s.change <> 'create'
                 AND s.path[cardinality(run.path) + 2] IN (SELECT name FROM defakto._own_groups(run.organization)) THEN 1 END
    FROM defakto._groups_with('realms', given, run) holders,
         defakto._realm_role_steps(holders, ARRAY(
             SELECT r FROM defakto._groups_realm_roles(run.organization) r WHERE r.holder IN (SELECT name FROM unnest(holders))),
             run, 'assign_group_realm_role', 'remove_group_realm_role') s
$$;
COMMENT ON FUNCTION defakto._plan_groups_realm_roles IS 'Assigns and removes the realm roles of groups.';

CREATE FUNCTION defakto._plan_group_members(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    entries CONSTANT defakto._entry[] := defakto._groups_with('members', given, run);
    r       record;
BEGIN
    -- The FULL JOIN is hashed or merged, so the time is linear.
    FOR r IN
        SELECT name, principal, held.clears IS NOT NULL AS is_held, coalesce(listed.stays, NOT held.clears) AS stays,
               run.path || ARRAY['groups', name, 'members', principal] AS path, count(*) OVER (PARTITION BY name, principal) AS times
        FROM (SELECT e.name, defakto._principal_name(m.spelling) COLLATE "C", m.stays FROM unnest(entries) e, LATERAL (
                  SELECT key, value <> 'null' FROM jsonb_each(CASE jsonb_typeof(e.entry -> 'members') WHEN 'object' THEN e.entry -> 'members' END)
                  UNION ALL
                  SELECT value, true FROM jsonb_array_elements_text(CASE jsonb_typeof(e.entry -> 'members') WHEN 'array' THEN e.entry -> 'members' END)
              ) m (spelling, stays)) listed (name, principal, stays)
        FULL JOIN (SELECT e.name, m.principal, run.prune OR e.entry @> '{"members": null}' FROM unnest(entries) e
                   JOIN defakto.groups g ON g.organization_id = run.organization AND g.name = e.name
                   JOIN defakto.group_members m ON (m.organization_id, m.group_id) = (g.organization_id, g.id)
                   WHERE m.source IS NULL) held (name, principal, clears) USING (name, principal)
        ORDER BY name, principal
    LOOP
        IF r.times > 1 THEN
            PERFORM defakto._refuse_twice(r.path, format('"%s"', left(r.principal, 400)));
        ELSIF r.stays AND NOT r.is_held THEN
            RETURN NEXT ('create', r.path, 'member', defakto._call_sql('add_to_group', r.principal, r.name, run.organization::text),
                         NULL)::defakto._step;
        ELSIF r.is_held AND NOT r.stays THEN
            RETURN NEXT ('delete', r.path, 'member',
                         defakto._call_sql('_remove_from_group', r.principal, r.name, run.organization::text, 'false'),
                         CASE WHEN r.principal = @extschema@.defakto_principal() THEN 2 END)::defakto._step;
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._plan_group_members IS 'Puts members into groups, and takes out those that are given as null or pruned.';

CREATE FUNCTION defakto._export_groups(organization uuid) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._organization(organization::text, 'role_assignment.read');
    SELECT CASE count(*) WHEN 0 THEN '{}' ELSE jsonb_build_object('groups', jsonb_object_agg(g.name,
        jsonb_build_object('role', g.role, 'external_id', g.external_id) || jsonb_strip_nulls(jsonb_build_object(
            'members', (SELECT jsonb_agg(m.principal ORDER BY m.principal) FROM defakto.group_members m
                        WHERE (m.organization_id, m.group_id) = (g.organization_id, g.id) AND m.source IS NULL),
            'realms', (SELECT defakto._realm_roles_fields(organization, ARRAY(
                           SELECT r FROM defakto._groups_realm_roles(organization) r))) -> g.name)))) END
    FROM defakto.groups g WHERE g.organization_id = organization
$$;
COMMENT ON FUNCTION defakto._export_groups IS 'An organization''s groups, without the memberships that syncs made.';
