-- A row with no organization, which all tenants read. The declaration has "shared_rows": true.

CREATE FUNCTION @extschema@.defakto_holds(actions text[]) RETURNS boolean
AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE
SUPPORT @extschema@.defakto_support;
COMMENT ON FUNCTION @extschema@.defakto_holds IS
    'For USING: whether the acting principal has any of the actions, throughout or in some realm.';

CREATE FUNCTION defakto._publishing_keys(relation regclass, declaration jsonb) RETURNS TABLE (member regclass, key name)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT f.member, k.conname
    FROM defakto._family(relation) f
    JOIN pg_attribute a ON a.attrelid = f.member AND a.attname = (declaration ->> 'organization_column')::name
    JOIN pg_constraint k ON k.conrelid = f.member AND k.contype = 'f' AND k.conparentid = 0
    -- A generated column follows the ones that the key sets.
    WHERE declaration ? 'shared_rows' AND (
        k.confupdtype IN ('n', 'd') AND (a.attnum = ANY (k.conkey) OR a.attgenerated <> '')
        OR k.confdeltype IN ('n', 'd') AND (a.attnum = ANY (coalesce(k.confdelsetcols, k.conkey)) OR a.attgenerated <> ''))
$$;
COMMENT ON FUNCTION defakto._publishing_keys IS
    'The foreign keys that can take the organization from a row, which would share it.';
CALL defakto._grant_to('public', 'EXECUTE ON FUNCTION defakto._publishing_keys');

CREATE FUNCTION defakto._shared_rows_check(relation regclass, declaration jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    publishing record;
BEGIN
    IF (declaration ? 'shared_rows') IS NOT TRUE THEN
        RETURN;
    ELSIF declaration ->> 'belongs' <> 'direct' THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s cannot have shared rows', relation),
            DETAIL = 'Only a table under defakto.protect() can. The children of a shared row are shared with it.',
            HINT = 'To change how a table with shared rows is protected, call defakto.unprotect() first.';
    END IF;
    FOR publishing IN SELECT * FROM defakto._publishing_keys(relation, declaration) LOOP
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s cannot have both shared rows and foreign key "%s"', publishing.member, publishing.key),
            DETAIL = 'The key can set the organization to NULL or a default, so deleting a tenant would publish its rows.',
            HINT = format('Run ALTER TABLE %s DROP CONSTRAINT %I, and add it again with another action.',
                          publishing.member, publishing.key);
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._shared_rows_check IS
    'Refuses shared rows where a tenant''s own could become shared.';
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
