-- A row that belongs to the user whom it names, in any organization or none.

CREATE FUNCTION @extschema@.defakto_is_user(user_column "any") RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE
SUPPORT @extschema@.defakto_support;
COMMENT ON FUNCTION @extschema@.defakto_is_user IS
    'For USING: whether the value is the name of the acting principal, and that has personal rows.';

CREATE FUNCTION @extschema@.defakto_enforce_user(user_column "any") RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE
SUPPORT @extschema@.defakto_support;
COMMENT ON FUNCTION @extschema@.defakto_enforce_user IS
    'For WITH CHECK: true if defakto_is_user is, else 42501.';

CREATE FUNCTION defakto._user_call(function text, alias text, user_column text) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN format('%s.%I(%s)', '@extschema@', function, defakto._column_sql(alias, user_column));
END
$$;
COMMENT ON FUNCTION defakto._user_call IS
    'A call in a policy that takes a user column.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._user_call');

CREATE FUNCTION defakto._user_column_in(calls defakto._call[], functions text[]) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT mode() WITHIN GROUP (ORDER BY c.columns[1]) FROM unnest(calls) c
            WHERE c.function = ANY (functions) AND c.depth = 0);
END
$$;
COMMENT ON FUNCTION defakto._user_column_in IS
    'The column that most of the calls of these functions take, or NULL.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._user_column_in');

CREATE FUNCTION defakto._personal_check(relation regclass, declaration jsonb) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT declaration ? 'user_column' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'user_column must not be null';
    END IF;
    PERFORM defakto._check_key_column(relation, declaration ->> 'user_column');
    RETURN declaration;
END
$$;
COMMENT ON FUNCTION defakto._personal_check IS
    'Refuses a column that cannot hold users'' names.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._personal_check');

CREATE FUNCTION defakto._personal_condition(
    relation regclass, declaration jsonb, command text, action text, raises boolean, alias text)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN defakto._user_call(CASE WHEN raises THEN 'defakto_enforce_user' ELSE 'defakto_is_user' END,
                              alias, declaration ->> 'user_column');
END
$$;
COMMENT ON FUNCTION defakto._personal_condition IS
    'Asks that the row name the acting user, whatever the action.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._personal_condition');

CREATE FUNCTION defakto._personal_triggers(relation regclass, declaration jsonb)
RETURNS SETOF defakto._table_trigger LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
END
$$;
COMMENT ON FUNCTION defakto._personal_triggers IS
    'None: the policies keep a personal row with its user.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._personal_triggers');

CREATE FUNCTION defakto._personal_statement(relation regclass, declaration jsonb) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN format('defakto.protect_personal(%L, %L)', relation, declaration ->> 'user_column');
END
$$;
COMMENT ON FUNCTION defakto._personal_statement IS
    'The call of protect_personal for a declaration.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._personal_statement');

CREATE FUNCTION defakto._personal_read(relation regclass, calls defakto._call[]) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    user_column CONSTANT text := defakto._user_column_in(calls, '{defakto_is_user, defakto_enforce_user}');
BEGIN
    RETURN CASE WHEN user_column IS NOT NULL THEN jsonb_build_object('belongs', 'personal', 'user_column', user_column) END;
END
$$;
COMMENT ON FUNCTION defakto._personal_read IS
    'The argument of protect_personal, from a table''s policies.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._personal_read');

CREATE FUNCTION defakto.protect_personal(relation regclass, user_column name) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._protect(relation, jsonb_build_object('belongs', 'personal', 'user_column', user_column));
END
$$;
COMMENT ON FUNCTION defakto.protect_personal IS
    'Keeps each row of a table for the user whom it names. For its owner.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto.protect_personal');
