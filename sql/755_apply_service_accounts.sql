-- An organization's section "service_accounts". Pruning deletes none, since its keys would go with it.

CREATE FUNCTION defakto._section_service_accounts() RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._with_realm_roles('{"in_organization": true,
        "plans": {"450": "_plan_service_accounts", "650": "_plan_accounts_realm_roles"},
        "export": "_export_service_accounts", "fields": {
        "service_accounts": "object",
        "service_accounts.*": "object null",
        "service_accounts.*.role": "string"}}', 'service_accounts')
$$;
COMMENT ON FUNCTION defakto._section_service_accounts IS 'Service accounts, with their roles.';

CREATE FUNCTION defakto._account_entries(given jsonb, run defakto._run) RETURNS defakto._entry[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    prefix  CONSTANT text := (SELECT format('sa:%s/', o.name) FROM defakto.organizations o WHERE o.id = run.organization);
    entries CONSTANT defakto._entry[] := ARRAY(
        SELECT (CASE WHEN starts_with(name, prefix) THEN '' ELSE prefix END || name, entry, path)::defakto._entry
        FROM unnest(defakto._entries(given, 'service_accounts', run)));
BEGIN
    PERFORM defakto._refuse_twice(max(path), format('"%s"', name)) FROM unnest(entries) GROUP BY name HAVING count(*) > 1;
    RETURN entries;
END
$$;
COMMENT ON FUNCTION defakto._account_entries IS 'The entries of service accounts, each under its principal name.';

CREATE FUNCTION defakto._plan_service_accounts(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._require_sight(run.organization, 'service_account.read service_account.create');
    SELECT s.change, e.path, 'role ' || concat_ws(', was ', w.role, a.role), s.statement,
           CASE WHEN e.name = @extschema@.defakto_principal() THEN 3 END
    FROM unnest(defakto._account_entries(given, run)) e
    LEFT JOIN LATERAL (SELECT role FROM defakto.service_accounts
                       WHERE organization_id = run.organization AND principal = e.name OFFSET 0) a ON true,
    defakto._role_name(e.entry ->> 'role') w (role),
    LATERAL (
        SELECT 'create', defakto._call_sql('create_service_account', substr(e.name, strpos(e.name, '/') + 1), w.role,
                                           run.organization::text)
        WHERE a.role IS NULL AND e.entry <> 'null'
        UNION ALL
        SELECT 'update', defakto._call_sql('set_role', e.name, w.role, run.organization::text) WHERE w.role <> a.role
        UNION ALL
        SELECT 'delete', defakto._call_sql('delete_service_account', e.name, 'false', run.organization::text)
        WHERE a.role IS NOT NULL AND e.entry = 'null') s (change, statement)
    ORDER BY e.name
$$;
COMMENT ON FUNCTION defakto._plan_service_accounts IS 'Creates service accounts, changes their roles, and deletes those given as null.';

CREATE FUNCTION defakto._plan_accounts_realm_roles(given jsonb, run defakto._run) RETURNS SETOF defakto._step
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM defakto._principals_realm_role_steps(defakto._account_entries(given, run), run)
$$;
COMMENT ON FUNCTION defakto._plan_accounts_realm_roles IS 'Assigns and removes the realm roles of service accounts.';

CREATE FUNCTION defakto._export_service_accounts(organization uuid) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT defakto._organization(organization::text, 'service_account.read');
    SELECT jsonb_strip_nulls(jsonb_build_object('service_accounts', jsonb_object_agg(name, jsonb_build_object(
        'role', role, 'realms', (SELECT defakto._principals_realm_roles(organization)) -> principal))))
    FROM defakto.service_accounts WHERE organization_id = organization
$$;
COMMENT ON FUNCTION defakto._export_service_accounts IS 'An organization''s service accounts, without their keys.';
