-- A row that belongs to the organization and the realm in its own columns.

CREATE FUNCTION defakto._column_sql(alias text, column_name text) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN coalesce(quote_ident(alias) || '.', '') || quote_ident(column_name);
END
$$;
COMMENT ON FUNCTION defakto._column_sql IS
    'A column as SQL, or NULL for none. The alias may be NULL.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._column_sql');

CREATE FUNCTION defakto._direct_check(relation regclass, declaration jsonb) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    organization CONSTANT text := declaration ->> 'organization_column';
    realm        CONSTANT text := declaration ->> 'realm_column';
    triggers     boolean := (declaration ->> 'use_triggers')::boolean IS NOT FALSE OR realm IS NULL;
BEGIN
    IF organization IS NULL OR organization = realm THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'protect needs an organization column that is not the realm column';
    END IF;
    PERFORM defakto._check_key_column(relation, organization), defakto._check_key_column(relation, realm);
    PERFORM defakto._check_resource(declaration ->> 'resource');

    IF triggers AND NOT defakto._can_watch(relation, realm) THEN
        RAISE NOTICE 'every update of % will need action "%.create" too', relation, declaration ->> 'resource'
        USING DETAIL = format('No trigger can tell whether its generated column "%s" changes.', realm);
        triggers := false;
    END IF;
    RETURN declaration || jsonb_build_object('use_triggers', triggers);
END
$$;
COMMENT ON FUNCTION defakto._direct_check IS
    'Refuses columns or a resource that protect cannot use.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._direct_check');

CREATE FUNCTION defakto._direct_condition(
    relation regclass, declaration jsonb, command text, action text, raises boolean, alias text)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    organization CONSTANT text := declaration ->> 'organization_column';
    realm        CONSTANT text := declaration ->> 'realm_column';
    has_ids      CONSTANT boolean := defakto._column_type(relation, organization) = 'uuid'::regtype
                                     AND coalesce(defakto._column_type(relation, realm) = 'uuid'::regtype, true);
    condition    CONSTANT text := defakto._policy_call(
        CASE WHEN raises THEN 'defakto_enforce' ELSE 'defakto_permits' END || CASE WHEN has_ids THEN '' ELSE '_key' END,
        format('%L::text[]', ARRAY[action]), defakto._column_sql(alias, organization), defakto._column_sql(alias, realm));
BEGIN
    -- Without the trigger nothing tells a move from another update, so every update needs both actions.
    IF raises AND command = 'update' AND declaration -> 'use_triggers' = 'false' THEN
        RETURN condition || ' AND ' || defakto._direct_condition(
            relation, declaration, 'insert', declaration ->> 'resource' || '.create', raises, alias);
    END IF;
    RETURN condition;
END
$$;
COMMENT ON FUNCTION defakto._direct_condition IS
    'Asks for an action in the organization and realm of the row''s columns.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._direct_condition');

CREATE FUNCTION defakto._direct_triggers(relation regclass, declaration jsonb)
RETURNS SETOF defakto._table_trigger LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF declaration ? 'realm_column' AND declaration -> 'use_triggers' = 'true' THEN
        RETURN NEXT defakto._change_trigger(relation, 'defakto_move', 'checks a change of realm',
            declaration ->> 'realm_column', 'defakto_check_move', declaration ->> 'resource' || '.create');
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._direct_triggers IS
    'Makes a change of realm need the create action there.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._direct_triggers');

CREATE FUNCTION defakto._direct_statement(relation regclass, declaration jsonb) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN format('defakto.protect(%L, %L, %L, %L%s)', relation, declaration ->> 'resource',
                  declaration ->> 'organization_column', declaration ->> 'realm_column',
                  CASE WHEN declaration -> 'use_triggers' = 'false' THEN ', use_triggers => false' END);
END
$$;
COMMENT ON FUNCTION defakto._direct_statement IS
    'The call of protect for a declaration.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._direct_statement');

-- Where one policy has been altered, the others outvote it.
CREATE FUNCTION defakto._direct_read(relation regclass, calls defakto._call[]) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    arguments    text[];
    checks_moves boolean;
BEGIN
    SELECT mode() WITHIN GROUP (ORDER BY ARRAY[resource, c.columns[2], c.columns[3]]),
           bool_or(c.constants[1] LIKE '%.create}') FILTER (WHERE c.command = 'update')
    INTO arguments, checks_moves
    FROM unnest(calls) c, substring(c.constants[1] FROM '^[{]([^,]+)[.][a-z_]+[}]$') resource
    WHERE c.function ~ '^defakto_(permits|enforce)(_key)?$' AND c.depth = 0
      AND resource IS NOT NULL AND c.columns[2] IS NOT NULL;

    RETURN CASE WHEN arguments IS NOT NULL THEN jsonb_build_object(
        'belongs', 'direct', 'resource', arguments[1], 'organization_column', arguments[2],
        'realm_column', arguments[3], 'use_triggers',
        coalesce(NOT checks_moves, arguments[3] IS NULL OR defakto._has_trigger(relation, 'defakto_move'))) END;
END
$$;
COMMENT ON FUNCTION defakto._direct_read IS
    'The arguments of protect, from a table''s policies.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._direct_read');

CREATE FUNCTION defakto.protect(
    relation regclass, resource text, organization_column name DEFAULT 'organization_id',
    realm_column name DEFAULT NULL, use_triggers boolean DEFAULT true)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._protect(relation, jsonb_build_object(
        'belongs', 'direct', 'resource', defakto._fold(resource), 'organization_column', organization_column,
        'realm_column', realm_column, 'use_triggers', use_triggers));
END
$$;
COMMENT ON FUNCTION defakto.protect IS
    'Puts a table under <resource>.read, .create, .update and .delete. For its owner.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto.protect');
