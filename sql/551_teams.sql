-- A row that is a realm. Its key column is its realm column. The rest is as for tenants.

CREATE FUNCTION @extschema@.defakto_follow_team() RETURNS trigger AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION @extschema@.defakto_follow_team IS 'Creates and deletes a realm with its row in a table of teams.';

CREATE FUNCTION defakto._team_check(relation regclass, declaration jsonb) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    checked CONSTANT jsonb := declaration || jsonb_build_object('realm_column', declaration -> 'key_column');
BEGIN
    IF NOT declaration ? 'organization_column' OR declaration -> 'organization_column' = declaration -> 'key_column' THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'protect_teams needs an organization column that is not the key column';
    END IF;
    PERFORM defakto._check_naming_columns(relation, checked);
    RETURN checked;
END
$$;
COMMENT ON FUNCTION defakto._team_check IS 'Refuses columns or a resource that protect_teams cannot use.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._team_check');

CREATE FUNCTION defakto._team_condition(
    relation regclass, declaration jsonb, command text, action text, raises boolean, alias text)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE CASE WHEN alias IS NULL THEN command END
        WHEN 'select' THEN defakto._read_or_new(declaration, action)
        WHEN 'insert' THEN defakto._direct_condition(relation, declaration - 'realm_column', command, 'realm.create', raises, alias)
        WHEN 'delete' THEN defakto._direct_condition(relation, declaration - 'realm_column', command, 'realm.delete', raises, alias)
        ELSE defakto._direct_condition(relation, declaration, command, action, raises, alias) END
$$;
COMMENT ON FUNCTION defakto._team_condition IS 'Asks for an action in the realm that a row is, or to create or delete it.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._team_condition');

CREATE FUNCTION defakto._team_triggers(relation regclass, declaration jsonb)
RETURNS SETOF defakto._table_trigger LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM defakto._follow_triggers(relation, declaration, 'realm')
$$;
COMMENT ON FUNCTION defakto._team_triggers IS 'Makes realms follow the rows.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._team_triggers');

CREATE FUNCTION defakto._team_statement(relation regclass, declaration jsonb) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('defakto.protect_teams(%L, %L, %L, %L)', relation, declaration ->> 'resource',
                  declaration ->> 'organization_column', declaration ->> 'key_column')
$$;
COMMENT ON FUNCTION defakto._team_statement IS 'The call of protect_teams for a declaration.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._team_statement');

CREATE FUNCTION defakto._team_read(relation regclass, calls defakto._call[]) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM unnest(calls) c WHERE c.function = 'defakto_permits_or_new' AND c.columns[3] IS NOT NULL)
       OR defakto._has_trigger(relation, 'defakto_add_team') THEN
        RETURN defakto._read_naming_columns(relation, calls, 'team');
    END IF;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._team_read IS 'The arguments of protect_teams, from a table''s policies.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._team_read');

CREATE FUNCTION defakto.protect_teams(
    relation regclass, resource text, organization_column name DEFAULT 'organization_id', key_column name DEFAULT 'id')
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._protect(relation, jsonb_build_object(
        'belongs', 'team', 'resource', defakto._fold(resource), 'organization_column', organization_column,
        'key_column', key_column));
END
$$;
COMMENT ON FUNCTION defakto.protect_teams IS
    'Protects a table whose rows are realms, which an INSERT creates and a DELETE removes. For its owner.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto.protect_teams');
