-- What defakto.doctor looks for in views.

CREATE FUNCTION defakto._view_reads() RETURNS TABLE (reader oid, relation oid)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    SELECT DISTINCT r.ev_class, d.refobjid FROM pg_rewrite r
    JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid
    WHERE d.refclassid = 'pg_class'::regclass AND d.refobjid <> r.ev_class
$$;
COMMENT ON FUNCTION defakto._view_reads IS 'The tables and views that each view names.';

-- A view over an invoker view still reads the tables as the caller. A materialized view never does.
CREATE FUNCTION defakto._diagnose_views(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH RECURSIVE reads AS MATERIALIZED (SELECT * FROM defakto._view_reads()),
    readers (reader, relation, direct) AS (
        SELECT r.reader, t.relation, true FROM reads r JOIN unnest(tables) t ON t.relation = r.relation
        UNION
        SELECT r.reader, s.relation, false FROM reads r JOIN readers s ON s.reader = r.relation),
    leaking AS (
        SELECT c.oid::regclass AS reader, c.relkind, c.relowner, defakto._some_of(array_agg(r.relation::text)) AS sources
        FROM readers r JOIN pg_class c ON c.oid = r.reader
        WHERE c.relkind = 'm' OR c.relkind = 'v' AND r.direct AND NOT coalesce((
            SELECT option_value::boolean FROM pg_options_to_table(c.reloptions)
            WHERE option_name = 'security_invoker'), false)
        GROUP BY c.oid, c.relkind, c.relowner),
    -- What the view's users could no longer read through it.
    closed AS (
        SELECT reader, defakto._some_of(array_agg(relation::regclass::text)) AS sources
        FROM reads JOIN leaking USING (reader)
        WHERE EXISTS (SELECT FROM unnest((SELECT defakto._serving_roles())) role
                      WHERE has_any_column_privilege(role, reader, 'SELECT') AND NOT has_table_privilege(role, relation, 'SELECT'))
        GROUP BY reader)
    SELECT CASE WHEN l.relkind = 'm' OR o.rolsuper OR o.rolbypassrls THEN 'error' ELSE 'warning' END, reader::text,
           format(CASE l.relkind
               WHEN 'm' THEN 'This materialized view keeps rows of %s, read as its owner, outside row security.'
               ELSE 'This view reads %s as its owner, and not as its caller.' END, l.sources),
           CASE WHEN l.relkind = 'm'
                THEN defakto._or_waive('Replace it with a view or a protected table.', reader, 'views: materialized')
                WHEN c.sources IS NOT NULL
                THEN defakto._or_waive(format('Let its users read %s, and set security_invoker on it.', c.sources), reader, 'views')
                ELSE format('ALTER VIEW %s SET (security_invoker = true);', reader) END,
           CASE l.relkind WHEN 'm' THEN 'materialized' END
    FROM leaking l JOIN pg_roles o ON o.oid = l.relowner LEFT JOIN closed c USING (reader)
$$;
COMMENT ON FUNCTION defakto._diagnose_views IS 'Views that read a protected table as their owner.';
