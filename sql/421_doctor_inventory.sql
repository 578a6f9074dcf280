-- The tables that defakto.doctor examines.

CREATE FUNCTION defakto._protected_tables()
RETURNS TABLE (relation regclass, declaration jsonb, protect_again text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT relation, declaration,
           coalesce(defakto._protection_statement(relation, declaration), 'Call defakto.protect() on it again.')
    FROM defakto._protections()
$$;
COMMENT ON FUNCTION defakto._protected_tables IS 'The user''s protected tables, each with what repairs it.';

CREATE FUNCTION defakto._guarded_tables()
RETURNS TABLE (relation regclass, kind text, organization_column name)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH declared (relation, kind, organization_column) AS (
        SELECT relation, 'protected', (declaration ->> 'organization_column')::name FROM defakto._protections()
        UNION ALL
        SELECT t::regclass, 'built-in',
               CASE WHEN t = 'defakto.organizations'::regclass THEN 'id' ELSE 'organization_id' END
        FROM pg_extension, unnest(extconfig) t WHERE extname = 'defakto_rbac')
    SELECT * FROM declared
    UNION
    SELECT p.polrelid::regclass, 'hand-written', NULL
    FROM pg_policy p JOIN pg_class c ON c.oid = p.polrelid
    JOIN pg_depend calls ON calls.classid = 'pg_policy'::regclass AND calls.objid = p.oid
    JOIN pg_depend part ON (part.classid, part.objid) = (calls.refclassid, calls.refobjid) AND part.deptype = 'e'
    JOIN pg_extension e ON e.oid = part.refobjid AND e.extname = 'defakto_rbac'
    WHERE p.polrelid NOT IN (SELECT relation FROM declared) AND NOT pg_is_other_temp_schema(c.relnamespace)
$$;
COMMENT ON FUNCTION defakto._guarded_tables IS
    'Protected tables, the extension''s own, and those with hand-written policies that call it.';
