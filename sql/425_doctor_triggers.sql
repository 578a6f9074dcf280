-- What defakto.doctor looks for in triggers.

CREATE FUNCTION defakto._examine_triggers() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'error', t.relation::text,
           format('Trigger "%s" is disabled%s.', g.tgname,
                  CASE WHEN g.tgenabled = 'O' THEN ' for restores and logical replication' END),
           format('ALTER TABLE %s ENABLE %sTRIGGER %I;', t.relation, CASE WHEN always THEN 'ALWAYS ' END, g.tgname)
    FROM defakto._guarded_tables() t JOIN pg_trigger g ON g.tgrelid = t.relation
    LEFT JOIN defakto._triggers e ON e.relation = t.relation::text AND e.name = g.tgname
    WHERE (t.kind = 'built-in' OR defakto._is_our_trigger(g))
      AND g.tgenabled <> 'A' AND (always OR g.tgenabled <> 'O')
    UNION ALL
    SELECT 'error', e.relation, format('Trigger "%s" is missing.', e.name), e.statement
    FROM defakto._triggers e
    WHERE NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = to_regclass(e.relation) AND tgname = e.name)
    UNION ALL
    SELECT 'error', t.relation::text, format('The trigger that %s is missing.', e.purpose), t.protect_again
    FROM defakto._protected_tables() t, defakto._protection_triggers(t.relation, t.declaration) e
    WHERE NOT defakto._has_trigger(t.relation, e.name)
$$;
COMMENT ON FUNCTION defakto._examine_triggers IS 'The extension''s triggers, where they do not fire.';
