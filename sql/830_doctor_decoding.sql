-- What defakto.doctor looks for in logical decoding, to which each change of access is DDL.

CREATE FUNCTION defakto._diagnose_decoding(tables defakto._guarded_table[]) RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'warning', slot_name::text,
           'In this release of PostgreSQL, overlapping changes of access can break a logical slot for good.',
           'Update the server to its latest minor release.', 'release'
    FROM pg_replication_slots
    WHERE database = current_database() AND current_setting('server_version_num') IN ('150013', '160009', '170005')
    UNION ALL
    SELECT 'warning', slot_name::text,
           'This logical slot has spilled to disk, as it does when access changes often beside a long transaction.',
           format('Keep writing transactions short while access changes in bulk, and call pg_stat_reset_replication_slot(%L).',
                  slot_name), 'spill'
    FROM pg_replication_slots JOIN pg_stat_replication_slots s USING (slot_name)
    WHERE database = current_database() AND s.spill_bytes > pg_size_bytes('100 MB') AND EXISTS (
        SELECT FROM defakto.audit_log l
        WHERE l.occurred_at > coalesce(s.stats_reset, '-infinity') AND 'defakto.' || l.target_table IN (
            SELECT relation FROM defakto._triggers WHERE name = '0_signal')
        OFFSET 5000)
$$;
COMMENT ON FUNCTION defakto._diagnose_decoding IS 'Logical slots that changes of access put at risk.';
