-- What defakto.doctor looks for in tables that are protected through a parent.

CREATE FUNCTION defakto._examine_children() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH children AS MATERIALIZED (
        SELECT relation, declaration, (declaration ->> 'parent')::regclass AS parent
        FROM defakto._protections() JOIN pg_class c ON c.oid = relation
        WHERE declaration ? 'parent' AND NOT c.relispartition)
    SELECT 'error', relation::text, problem, fix FROM children, defakto._parent_key_fault(relation, declaration)
    WHERE problem IS NOT NULL
    UNION ALL
    SELECT DISTINCT 'warning', relation::text,
           format('Its policies read %s, which role %s may not, so that role''s queries fail.', parent, r.oid::regrole),
           format('GRANT SELECT ON %s TO %s;', parent, r.oid::regrole)
    FROM children, defakto.db_roles g JOIN pg_roles r ON r.oid = g.db_role
    WHERE g.kind <> 'system' AND NOT r.rolbypassrls AND has_any_column_privilege(r.oid, relation, 'SELECT')
      AND NOT has_any_column_privilege(r.oid, parent, 'SELECT')
$$;
COMMENT ON FUNCTION defakto._examine_children IS 'Children that have lost their foreign key, or whose parent cannot be read.';
