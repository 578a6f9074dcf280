-- An organization's section "roles". They are made before anyone is given one, and deleted after.

CREATE FUNCTION defakto._section_roles() RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT '{"in_organization": true, "plans": {"300": "_plan_roles", "900": "_plan_role_removals"},
             "export": "_export_roles", "fields": {
        "roles": "object",
        "roles.*": "object null",
        "roles.*.scope": "string",
        "roles.*.inherits": "string null",
        "roles.*.actions": "array",
        "roles.*.actions[]": "string"}}'::jsonb
$$;
COMMENT ON FUNCTION defakto._section_roles IS 'Custom roles.';

CREATE FUNCTION defakto._role_parents(organization uuid) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT jsonb_object_agg(name, inherits) FROM defakto.roles WHERE organization_id = organization
$$;
COMMENT ON FUNCTION defakto._role_parents IS 'By name, what each role inherits from.';

CREATE FUNCTION defakto._lineage(role text, parents jsonb) RETURNS text[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    lineage text[] := '{}'::text[];
BEGIN
    -- A chain that long is refused anyway.
    WHILE role IS NOT NULL AND cardinality(lineage) < 64 LOOP
        lineage := lineage || role;
        role := parents ->> role;
    END LOOP;
    RETURN lineage;
END
$$;
COMMENT ON FUNCTION defakto._lineage IS 'A role, the one that it inherits from, and so on.';

CREATE FUNCTION defakto._own_groups(organization uuid) RETURNS SETOF defakto.groups
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM defakto.groups WHERE organization_id = organization AND id IN (
        SELECT group_id FROM defakto.group_members
        WHERE organization_id = organization AND principal = @extschema@.defakto_principal())
$$;
COMMENT ON FUNCTION defakto._own_groups IS 'The groups that the acting principal is in.';

CREATE FUNCTION defakto._own_roles(organization uuid) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(SELECT unnest(defakto._lineage(role, defakto._role_parents(organization))) FROM (
        SELECT role FROM defakto._my_organizations() WHERE id = organization
        UNION
        SELECT role FROM defakto.realm_role_assignments
        WHERE organization_id = organization AND principal = @extschema@.defakto_principal()
        UNION
        SELECT role FROM defakto._own_groups(organization)
        UNION
        SELECT role FROM defakto.group_realm_roles
        WHERE organization_id = organization AND group_id IN (SELECT id FROM defakto._own_groups(organization))) own)
$$;
COMMENT ON FUNCTION defakto._own_roles IS 'The roles that the acting principal or its groups were given, and those that they inherit from.';

CREATE FUNCTION defakto._plan_roles(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entries CONSTANT defakto._entry[] := defakto._entries(given, 'roles', run, 'defakto._role_name');
    parents CONSTANT jsonb := defakto._role_parents(run.organization) || coalesce((
        SELECT jsonb_object_agg(name, nullif(defakto._role_name(entry ->> 'inherits'), ''))
        FROM unnest(entries) WHERE entry ? 'inherits'), '{}');
    own     CONSTANT text[] := defakto._own_roles(run.organization);
    e       defakto._entry;
    held    defakto.roles;
    actions text[];
    parent  text;
BEGIN
    PERFORM defakto._require_sight(run.organization, 'role.read role.create role.update role.delete');
    -- Each after the one that it will inherit from, so that no cycle arises on the way.
    FOR e IN SELECT * FROM unnest(entries) WHERE entry <> 'null' ORDER BY cardinality(defakto._lineage(name, parents)), name LOOP
        SELECT * INTO held FROM defakto.roles r WHERE r.organization_id = run.organization AND r.name = e.name;
        parent := parents ->> e.name;
        actions := CASE WHEN NOT e.entry ? 'actions' THEN coalesce(held.actions, '{}') ELSE ARRAY(
            SELECT DISTINCT defakto._fold(a) COLLATE "C" FROM jsonb_array_elements_text(e.entry -> 'actions') a ORDER BY 1) END;

        IF e.name = ANY (defakto._lineage(parent, parents)) THEN
            PERFORM defakto._refuse_at(e.path || 'inherits'::text, format('role "%s" would inherit from itself', e.name));
        ELSIF held.id IS NULL THEN
            RETURN NEXT ('create', e.path, concat('actions ', actions, ', inherits ' || parent),
                         defakto._call_sql('create_role', e.name, actions::text, coalesce(e.entry ->> 'scope', 'organization'),
                                           parent, run.organization::text), NULL)::defakto._step;
        ELSIF defakto._fold(e.entry ->> 'scope') <> held.scope THEN
            PERFORM defakto._refuse_at(e.path || 'scope'::text, format('role "%s" has %s scope, which cannot be changed', e.name, held.scope),
                                       'Create a role of another name.', '23514');
        ELSIF NOT (actions @> held.actions AND actions <@ held.actions) OR parent IS DISTINCT FROM held.inherits THEN
            RETURN NEXT ('update', e.path, concat('actions ', actions, ', inherits ' || parent),
                         defakto._call_sql('update_role', e.name, actions::text, coalesce(parent, ''), run.organization::text),
                         CASE WHEN e.name = ANY (own) AND parent IS NOT DISTINCT FROM held.inherits THEN 2 END)::defakto._step;
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._plan_roles IS 'Creates custom roles, and changes them.';

CREATE FUNCTION defakto._plan_role_removals(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'delete', coalesce(e.path, run.path || ARRAY['roles', r.name]), concat('actions ', r.actions, ', inherits ' || r.inherits),
           defakto._call_sql('delete_role', r.name, run.organization::text),
           CASE WHEN ARRAY[r.name] && (SELECT defakto._own_roles(run.organization)) THEN 4 END
    FROM defakto.roles r LEFT JOIN unnest(defakto._entries(given, 'roles', run, 'defakto._role_name')) e ON e.name = r.name
    WHERE r.organization_id = run.organization AND coalesce(e.entry = 'null', run.prune AND NOT r.builtin)
    ORDER BY cardinality(defakto._lineage(r.name, (SELECT defakto._role_parents(run.organization)))) DESC, r.name
$$;
COMMENT ON FUNCTION defakto._plan_role_removals IS 'Deletes the custom roles that are given as null or pruned, heirs first.';

CREATE FUNCTION defakto._export_roles(organization uuid) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._organization(organization::text, 'role.read');
    SELECT jsonb_build_object('roles', coalesce(jsonb_object_agg(name, jsonb_build_object(
        'scope', scope, 'actions', actions, 'inherits', inherits)), '{}'))
    FROM defakto.roles WHERE organization_id = organization AND NOT builtin
$$;
COMMENT ON FUNCTION defakto._export_roles IS 'An organization''s custom roles.';
