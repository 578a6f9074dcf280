-- What defakto.doctor looks for in triggers.

CREATE TABLE defakto._triggers (
    relation  text NOT NULL,
    name      text NOT NULL,
    statement text NOT NULL,
    PRIMARY KEY (relation, name)
);
COMMENT ON TABLE defakto._triggers IS 'The triggers that the extension''s own tables should have.';
CALL defakto._keep('defakto._triggers', dumped => 'false');

CREATE PROCEDURE defakto._note_triggers()
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO defakto._triggers
    SELECT g.tgrelid::regclass, g.tgname, pg_get_triggerdef(g.oid) || ';' || CASE g.tgenabled
        WHEN 'A' THEN format(' ALTER TABLE %s ENABLE ALWAYS TRIGGER %I;', g.tgrelid::regclass, g.tgname) ELSE '' END
    FROM pg_trigger g JOIN pg_class c ON c.oid = g.tgrelid JOIN pg_proc p ON p.oid = g.tgfoid
    WHERE c.relnamespace = 'defakto'::regnamespace AND p.pronamespace = c.relnamespace
    ON CONFLICT ON CONSTRAINT _triggers_pkey DO UPDATE SET statement = excluded.statement
$$;
COMMENT ON PROCEDURE defakto._note_triggers IS
    'Fills defakto._triggers. An upgrade script that creates a trigger calls it too.';
CALL defakto._note_triggers();

CREATE FUNCTION defakto._examine_triggers() RETURNS SETOF defakto._finding
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'error', t.relation::text,
           format('Trigger "%s" is disabled%s.', g.tgname,
                  CASE WHEN g.tgenabled = 'O' THEN ' for restores and logical replication' END),
           format('ALTER TABLE %s ENABLE %sTRIGGER %I;', t.relation, CASE WHEN always THEN 'ALWAYS ' END, g.tgname)
    FROM defakto._guarded_tables() t JOIN pg_trigger g ON g.tgrelid = t.relation,
         LATERAL (SELECT g.tgfoid = ANY (
             '{defakto._signal, defakto._stand_down, defakto._follow_db_role}'::regproc[])) a (always)
    WHERE (t.kind = 'built-in' OR g.tgfoid = '@extschema@.defakto_check_move'::regproc)
      AND g.tgenabled <> 'A' AND (always OR g.tgenabled <> 'O')
    UNION ALL
    SELECT 'error', e.relation, format('Trigger "%s" is missing.', e.name), e.statement
    FROM defakto._triggers e
    WHERE NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = to_regclass(e.relation) AND tgname = e.name)
    UNION ALL
    SELECT 'error', t.relation::text,
           'The trigger that checks a change of realm is missing.', t.protect_again
    FROM defakto._protected_tables() t
    WHERE t.realm_column IS NOT NULL AND t.use_triggers AND NOT defakto._has_move_trigger(t.relation)
$$;
COMMENT ON FUNCTION defakto._examine_triggers IS 'The extension''s triggers, where they do not fire.';
