-- What a GRANT, a REVOKE or DROP OWNED does to the roles that were let in.

-- The privilege decides, but only the row reaches a subscriber or decides a restore.
CREATE PROCEDURE defakto._note_lapses(lapsing boolean)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    changed uuid;
BEGIN
    FOR changed IN
        SELECT id FROM defakto.db_roles WHERE lapsed <> lapsing AND defakto._is_let_in(db_role) <> lapsing
    LOOP
        UPDATE defakto.db_roles SET lapsed = lapsing WHERE id = changed;
    END LOOP;
END
$$;
COMMENT ON PROCEDURE defakto._note_lapses IS
    'Marks the rows of roles that have lost their privilege, or of those that have it back.';
CALL defakto._note_lapses(true);

CREATE FUNCTION defakto._follow_grants() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text;
BEGIN
    -- Within a trigger, the privileges are following the rows.
    IF pg_trigger_depth() > 0 THEN
        RETURN;
    END IF;
    CALL defakto._note_lapses(TG_TAG <> 'GRANT');

    -- Version 0.1.0, and so each of its dumps, grants these to logins for the whole table.
    SELECT string_agg(format('REVOKE %s FROM %s; GRANT %s TO %2$s;', p.privilege, l.logins, p.by_column), ' ')
    INTO statement
    FROM defakto._column_privileges() p JOIN pg_class c ON c.oid = p.relation,
         LATERAL (SELECT string_agg(a.grantee::regrole::text, ', ') FROM aclexplode(c.relacl) a
                  WHERE a.privilege_type = 'UPDATE' AND a.grantor = c.relowner AND a.grantee <> c.relowner
                    AND NOT a.is_grantable
                    AND a.grantee IN (SELECT db_role::oid FROM defakto.db_roles WHERE kind = 'login')) l (logins)
    WHERE TG_TAG = 'GRANT' AND l.logins IS NOT NULL;
    IF statement IS NOT NULL THEN
        PERFORM defakto._outside_script(statement);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._follow_grants IS
    'Keeps defakto.db_roles in step with privileges, and a login''s UPDATE privileges to columns.';

CREATE EVENT TRIGGER defakto_follow_grants ON ddl_command_end
WHEN TAG IN ('GRANT', 'REVOKE', 'DROP OWNED') EXECUTE FUNCTION defakto._follow_grants();
ALTER EVENT TRIGGER defakto_follow_grants ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER defakto_follow_grants IS 'Notes that a role has lost its access, or has it back.';
