-- What src/triggers/ddl_events.c calls after a statement has added to a protected table.

-- CREATE TRIGGER on a partitioned table has the server simplify its partition key, which runs the
-- owner's functions. That must not happen with the rights of a SECURITY DEFINER function.
CREATE FUNCTION defakto._require_cloned_triggers(heir regclass, parent regclass, declaration jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (
        SELECT FROM defakto._family(heir) f JOIN pg_class c ON c.oid = f.member AND c.relkind = 'p',
                    defakto._protection_triggers(c.oid, declaration) e
        WHERE NOT EXISTS (SELECT FROM pg_trigger t
                          WHERE t.tgrelid = c.oid AND t.tgparentid <> 0 AND t.tgname IN (e.name, 'zz_' || e.name))) THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s lacks a trigger that its partition %s needs', parent, heir),
            HINT = format('Run %s.', rtrim(defakto._protection_statement(parent, declaration), ';'));
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._require_cloned_triggers IS
    'Refuses a partitioned partition that did not get all its triggers from its parent.';

CREATE FUNCTION defakto._protect_heir(heir regclass, parent regclass) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    declaration CONSTANT jsonb := defakto._protection(parent);
BEGIN
    IF declaration IS NULL OR NOT defakto._is_users_table(parent)
       OR NOT EXISTS (SELECT FROM pg_inherits WHERE inhrelid = heir AND inhparent = parent) THEN
        RETURN;
    END IF;
    IF EXISTS (SELECT FROM pg_inherits WHERE inhrelid = heir AND defakto._protection(inhparent) <> declaration) THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('the parents of table %s are protected in different ways', heir);
    END IF;
    PERFORM defakto._check_family(heir);
    IF NOT (SELECT relispartition FROM pg_class WHERE oid = heir) THEN
        PERFORM defakto._check_declaration(parent, declaration);
    -- A partition has its parent's keys, which are sound, and may have more.
    ELSIF EXISTS (SELECT FROM defakto._family(heir) f JOIN pg_constraint k ON k.conrelid = f.member
                  WHERE k.contype = 'f' AND k.conparentid = 0) THEN
        PERFORM defakto._check_declaration(heir, declaration);
    END IF;
    PERFORM defakto._require_cloned_triggers(heir, parent, declaration);
    PERFORM defakto._make_protection(heir, declaration);
END
$$;
COMMENT ON FUNCTION defakto._protect_heir IS
    'Gives a new partition or heir the protection of its parent.';

CREATE FUNCTION defakto._protect_new_heirs() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._protect_heir(inhrelid, inhparent)
    FROM (SELECT i.* FROM pg_event_trigger_ddl_commands() c JOIN pg_inherits i ON i.inhrelid = c.objid
          WHERE c.command_tag = 'CREATE TABLE' OFFSET 0) created;
END
$$;
COMMENT ON FUNCTION defakto._protect_new_heirs IS
    'The same for the tables that CREATE SCHEMA has made.';

CREATE FUNCTION defakto._before_attach(partition regclass, parent regclass) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF defakto._is_users_table(partition) AND defakto._is_users_table(parent) AND EXISTS (
        SELECT FROM defakto._family(partition) f JOIN pg_trigger t ON t.tgrelid = f.member
        JOIN pg_trigger above ON above.tgrelid = parent AND above.tgname = t.tgname
        WHERE t.tgparentid = 0 AND defakto._is_our_trigger(t)) THEN
        PERFORM defakto._remove_protection(partition);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._before_attach IS
    'Makes room for the triggers that a protected table is about to get from its new parent.';

CREATE FUNCTION defakto._refuse_open_parent(heir regclass, parent regclass) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF defakto._is_users_table(heir) THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('table %s would lose its protection', heir),
            DETAIL = format('Its new parent %s is not protected, so a query through that would see every row.', parent),
            HINT = format('Protect the parent first. To open the table, call defakto.unprotect(%L).', heir);
    END IF;
END
$$;
COMMENT ON FUNCTION defakto._refuse_open_parent IS
    'Refuses to make a protected table a partition or heir of one that is not.';

CREATE FUNCTION defakto._check_new_keys(relation regclass) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- What the key sets can cascade to the tables that refer to this one.
    PERFORM defakto._check_key_actions(member, defakto._protection(member), key_is_new => true) FROM (
        WITH RECURSIVE reached (member) AS (
            SELECT relation::oid
            UNION
            SELECT k.conrelid FROM reached JOIN pg_constraint k ON k.confrelid = member AND k.confupdtype = 'c')
        TABLE reached) r;
END
$$;
COMMENT ON FUNCTION defakto._check_new_keys IS
    'Refuses a new foreign key that could give rows to another tenant or user.';

CREATE FUNCTION defakto._watch_ddl() RETURNS event_trigger
AS 'MODULE_PATHNAME', 'defakto_watch_ddl' LANGUAGE c;
COMMENT ON FUNCTION defakto._watch_ddl IS 'Notes the tables that a statement names, and protects new partitions.';
