-- A row with no organization, which all tenants read. The declaration has "shared_rows": true.

CREATE FUNCTION @extschema@.defakto_holds(actions text[]) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE
SUPPORT @extschema@.defakto_support;
COMMENT ON FUNCTION @extschema@.defakto_holds IS
    'For USING: whether the acting principal has any of the actions, throughout or in some realm.';

CREATE FUNCTION defakto._shared_rows_check(relation regclass, declaration jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF declaration ? 'shared_rows' AND declaration ->> 'belongs' <> 'direct' THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s cannot have shared rows', relation),
            DETAIL = 'Only a table under defakto.protect() can. The children of a shared row are shared with it.',
            HINT = CASE WHEN defakto._protection(relation) ? 'shared_rows'
                        THEN 'To change how a table with shared rows is protected, call defakto.unprotect() first.'
                        ELSE 'Keep shared rows in a table with a tenant column that may be NULL.' END;
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._shared_rows_check IS 'Refuses shared rows in a table that cannot have them.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._shared_rows_check');

CREATE FUNCTION defakto._shared_rows_clause(declaration jsonb, command text, action text, alias text, clause text)
RETURNS text LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN CASE WHEN command = 'select' AND declaration ? 'shared_rows'
        THEN format('(%s OR (%s IS NULL AND %s.defakto_holds(%L::text[])))', clause,
                    defakto._column_sql(alias, declaration ->> 'organization_column'), '@extschema@', ARRAY[action])
        ELSE clause END;
END
$$;
COMMENT ON FUNCTION defakto._shared_rows_clause IS
    'Widens the clause for reading to the rows that have no organization.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._shared_rows_clause');

CREATE FUNCTION defakto._shared_rows_read(declaration jsonb, calls defakto._call[]) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN CASE WHEN EXISTS (SELECT FROM unnest(calls) c WHERE c.function = 'defakto_holds' AND c.depth = 0)
                THEN declaration || '{"shared_rows": true}' ELSE declaration END;
END
$$;
COMMENT ON FUNCTION defakto._shared_rows_read IS
    'Adds to a declaration whether a table''s policies allow shared rows.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._shared_rows_read');

CREATE FUNCTION defakto.allow_shared_rows(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._add_to_protection(relation, '{"shared_rows": true}');
END
$$;
COMMENT ON FUNCTION defakto.allow_shared_rows IS
    'Lets all tenants read the rows of a protected table that have no organization. For its owner.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto.allow_shared_rows');
