-- The section "actions". They are defined before anything uses them, and undefined after.

CREATE FUNCTION defakto._section_actions() RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT '{"plans": {"100": "_plan_actions", "900": "_plan_action_removals"}, "export": "_export_actions", "fields": {
        "actions": "object",
        "actions.*": "object null",
        "actions.*.minimum_role": "string",
        "actions.*.realm_admin": "boolean"}}'::jsonb
$$;
COMMENT ON FUNCTION defakto._section_actions IS 'Custom actions, and minimum roles.';

CREATE FUNCTION defakto._set_realm_admin(action text, realm_admin boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._require_superuser('define an action');
    UPDATE defakto._actions a SET realm_admin = _set_realm_admin.realm_admin
    WHERE a.action = _set_realm_admin.action AND a.basis = 'custom';
    IF NOT FOUND THEN
        RAISE invalid_parameter_value USING MESSAGE = format('action "%s" is built in', action),
            DETAIL = 'Only its minimum role can be changed.';
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._set_realm_admin IS 'Changes whether a Realm Admin has a custom action. Superusers only.';

CREATE FUNCTION defakto._plan_actions(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT s.change, e.path, s.detail, defakto._as_caller(run, s.statement), NULL::integer
    FROM unnest(defakto._entries(given, 'actions', run, 'defakto._fold')) e
    LEFT JOIN defakto.actions a ON a.action = e.name,
    LATERAL (SELECT defakto._role_name(e.entry ->> 'minimum_role'), (e.entry -> 'realm_admin')::boolean) w (minimum, in_realms),
    LATERAL (
        SELECT 'create', concat('minimum_role ', w.minimum, CASE WHEN w.in_realms THEN ', realm_admin' END),
               defakto._call_sql('define_action', e.name, w.minimum, coalesce(w.in_realms, false)::text)
        WHERE a.action IS NULL AND e.entry <> 'null'
        UNION ALL
        SELECT 'update', format('minimum_role %s, was %s', w.minimum, a.minimum_role),
               defakto._call_sql('set_minimum_role', e.name, w.minimum)
        WHERE w.minimum <> a.minimum_role
        UNION ALL
        SELECT 'update', 'realm_admin ' || w.in_realms, defakto._call_sql('_set_realm_admin', e.name, w.in_realms::text)
        WHERE w.in_realms <> a.realm_admin) s (change, detail, statement)
    ORDER BY e.name, s.detail COLLATE "C"
$$;
COMMENT ON FUNCTION defakto._plan_actions IS 'Defines actions, and changes them.';

CREATE FUNCTION defakto._plan_action_removals(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'delete', e.path, 'minimum_role ' || a.minimum_role,
           defakto._as_caller(run, defakto._call_sql('undefine_action', e.name)), NULL::integer
    FROM unnest(defakto._entries(given, 'actions', run, 'defakto._fold')) e JOIN defakto.actions a ON a.action = e.name
    WHERE e.entry = 'null' ORDER BY e.name
$$;
COMMENT ON FUNCTION defakto._plan_action_removals IS 'Undefines the actions that are given as null.';

CREATE FUNCTION defakto._export_actions(organization uuid) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT jsonb_build_object('actions', coalesce(jsonb_object_agg(action, jsonb_strip_nulls(jsonb_build_object(
        'minimum_role', minimum_role, 'realm_admin', CASE WHEN basis = 'custom' THEN realm_admin END))), '{}'))
    FROM defakto.actions WHERE basis = 'custom' OR minimum_role <> default_minimum_role
$$;
COMMENT ON FUNCTION defakto._export_actions IS 'Custom actions, and built-in ones whose minimum role was changed.';
