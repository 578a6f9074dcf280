-- What defakto.doctor looks for in the indexes that searches need.

CREATE FUNCTION defakto._unsearchable_column(index regclass, with_list boolean) RETURNS integer
AS 'MODULE_PATHNAME', 'defakto_unsearchable_column' LANGUAGE c STABLE STRICT;
COMMENT ON FUNCTION defakto._unsearchable_column IS
    'The first column of an index that no condition can use under row security, with or without our list of functions.';

-- A unique index or an exclusion constraint does its work without being searched.
CREATE FUNCTION defakto._diagnose_search(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH setting AS (
        SELECT current_setting('defakto.search_indexes')::boolean
               OR EXISTS (SELECT FROM defakto.db_roles WHERE kind = 'gateway')
               OR NOT EXISTS (SELECT FROM defakto.db_roles WHERE kind <> 'system')
               OR EXISTS (SELECT FROM pg_db_role_setting s, unnest(s.setconfig) c
                          WHERE s.setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
                            AND c ~* '^defakto\.search_indexes=(on|t|y|1)') AS in_use),
    indexes AS MATERIALIZED (
        SELECT i.indrelid::regclass AS relation, i.indexrelid::regclass AS index, c.relname
        FROM unnest(tables) t JOIN pg_index i ON i.indrelid = t.relation JOIN pg_class c ON c.oid = i.indexrelid
        WHERE t.kind = 'protected' AND i.indisvalid AND NOT (i.indisunique OR i.indisexclusion OR c.relispartition))
    SELECT 'warning', relation::text,
           CASE WHEN never IS NULL THEN format('No role may search index %s, as there is no plain gateway.', index)
                ELSE format('Under row security, no condition on %s can use index %s.',
                            pg_get_indexdef(index, never, true), index) END,
           CASE WHEN never IS NULL
                THEN 'Set defakto.search_indexes for the roles that may learn of hidden rows from estimates and timing.'
                WHEN (SELECT indkey[never - 1] = 0 FROM pg_index WHERE indexrelid = index)
                THEN 'Store the expression in a generated column, and index and search that.'
                ELSE 'Use an operator class whose operators are leakproof, or are among those that searches may use.' END,
           relname::text
    FROM indexes, setting, defakto._unsearchable_column(index, true) never
    WHERE never IS NOT NULL OR NOT in_use AND defakto._unsearchable_column(index, false) IS NOT NULL
$$;
COMMENT ON FUNCTION defakto._diagnose_search IS 'Indexes of protected tables that row security keeps searches from.';
