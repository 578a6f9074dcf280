-- What src/triggers/ddl_events.c calls after a statement has added to a protected table.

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
    -- A partition has its parent's keys, and an heir need not.
    PERFORM defakto._check_declaration(parent, declaration) FROM pg_class WHERE oid = heir AND NOT relispartition;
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

CREATE FUNCTION defakto._check_new_keys(relation regclass) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM defakto._shared_rows_check(relation, defakto._protection(relation));
END
$$;
COMMENT ON FUNCTION defakto._check_new_keys IS
    'Refuses a new foreign key that could share a tenant''s rows.';

CREATE FUNCTION defakto._watch_ddl() RETURNS event_trigger
AS 'MODULE_PATHNAME', 'defakto_watch_ddl' LANGUAGE c;
COMMENT ON FUNCTION defakto._watch_ddl IS 'Notes the tables that a statement names, and protects new partitions.';
