-- The rows that the install script writes come back when they are deleted or truncated, as the cleaners of test
-- databases do to every table. This file comes after all that write them, and keeps a copy where no cleaner
-- looks: in the body of a function. An update step that deletes such a row must first disable "9_put_back".

-- Not audited, as the install was not.
CREATE FUNCTION defakto._put_back(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET session_replication_role = replica AS $$
BEGIN
    EXECUTE format('INSERT INTO %1$s SELECT * FROM jsonb_populate_recordset(NULL::%1$s, $1) EXCEPT TABLE %1$s '
                   'ON CONFLICT DO NOTHING', relation)
    USING defakto._installed_rows() -> relation::text;
END
$$;
COMMENT ON FUNCTION defakto._put_back IS 'Inserts the install script''s rows that a table lacks.';

CREATE FUNCTION defakto._after_cleaning() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._put_back(TG_RELID);
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION defakto._after_cleaning IS 'Puts back the install script''s rows after a DELETE or TRUNCATE.';

-- ENABLE TRIGGER ALL leaves no trigger of the table firing ALWAYS, as some of each table's must.
CREATE FUNCTION defakto._after_enabling() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    enabled regclass;
BEGIN
    FOR enabled IN
        SELECT DISTINCT objid FROM pg_event_trigger_ddl_commands()
        WHERE schema_name = 'defakto' AND object_type = 'table' AND NOT in_extension
    LOOP
        CONTINUE WHEN (SELECT bool_and(tgenabled = 'O') FROM pg_trigger WHERE tgrelid = enabled AND NOT tgisinternal) IS NOT TRUE;
        EXECUTE coalesce((
            SELECT format('ALTER TABLE %s ', enabled) || string_agg(format('ENABLE ALWAYS TRIGGER %I', t.name), ', ')
            FROM jsonb_populate_recordset(NULL::defakto._triggers, defakto._installed_rows() -> 'defakto._triggers') t
            JOIN pg_trigger ON tgrelid = enabled AND tgname = t.name WHERE t.relation = enabled::text AND t.always), '');
        IF defakto._installed_rows() ? enabled::text THEN
            PERFORM defakto._put_back(enabled);
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION defakto._after_enabling IS 'Repairs one of the extension''s tables whose triggers were all disabled.';

CREATE PROCEDURE defakto._copy_installed_rows()
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    installed record;
    copied    jsonb;
    copy      jsonb := '{}'::jsonb;
BEGIN
    FOR installed IN SELECT * FROM defakto._installed_tables() LOOP
        CALL defakto._trigger(installed.relation, '9_put_back', 'AFTER DELETE OR TRUNCATE', 'STATEMENT', '_after_cleaning',
                              always => true);
    END LOOP;
    FOR installed IN SELECT * FROM defakto._installed_tables() LOOP
        EXECUTE format('SELECT jsonb_agg(new ORDER BY new::text COLLATE "C") FROM %s new WHERE %s',
                       installed.relation, installed.condition) INTO copied;
        copy := copy || jsonb_build_object(installed.relation::text, copied);
    END LOOP;
    EXECUTE format('CREATE OR REPLACE FUNCTION defakto._installed_rows() RETURNS jsonb LANGUAGE plpgsql STABLE '
                   'SET search_path = pg_catalog, pg_temp AS %L', format('BEGIN RETURN %L::jsonb; END', copy));
    COMMENT ON FUNCTION defakto._installed_rows IS 'The rows that the install script wrote, by table.';
END
$$;
COMMENT ON PROCEDURE defakto._copy_installed_rows IS 'Makes defakto._installed_rows, and the triggers that use it.';
CALL defakto._copy_installed_rows();

CREATE EVENT TRIGGER defakto_after_enabling ON ddl_command_end
WHEN TAG IN ('ALTER TABLE') EXECUTE FUNCTION defakto._after_enabling();
ALTER EVENT TRIGGER defakto_after_enabling ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER defakto_after_enabling IS 'Repairs the extension''s tables after ENABLE TRIGGER ALL.';
