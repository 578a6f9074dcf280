-- The event triggers for sql/580_keep_protection.sql. They come last, when all that they call exists.

CREATE EVENT TRIGGER defakto_before_ddl ON ddl_command_start
WHEN TAG IN ('ALTER TABLE', 'ALTER INDEX', 'DROP TABLE', 'CREATE POLICY', 'ALTER POLICY', 'DROP POLICY',
             'CREATE TRIGGER', 'ALTER TRIGGER', 'DROP TRIGGER', 'ALTER FOREIGN TABLE', 'ALTER VIEW',
             'ALTER MATERIALIZED VIEW', 'ALTER SCHEMA')
EXECUTE FUNCTION defakto._watch_ddl();
COMMENT ON EVENT TRIGGER defakto_before_ddl IS 'Notes the state of a protected table before it is changed.';

CREATE EVENT TRIGGER defakto_after_ddl ON ddl_command_end
WHEN TAG IN ('ALTER TABLE', 'ALTER INDEX', 'CREATE TABLE', 'CREATE SCHEMA', 'CREATE FOREIGN TABLE', 'ALTER FOREIGN TABLE',
             'ALTER VIEW', 'ALTER MATERIALIZED VIEW')
EXECUTE FUNCTION defakto._watch_ddl();
COMMENT ON EVENT TRIGGER defakto_after_ddl IS 'Protects a new partition or heir of a protected table.';

CREATE EVENT TRIGGER defakto_after_drop ON sql_drop EXECUTE FUNCTION defakto._watch_drops();
COMMENT ON EVENT TRIGGER defakto_after_drop IS 'Notes a protected table that a drop has cascaded to.';

-- Migration tools turn to session_replication_role to get round foreign keys.
ALTER EVENT TRIGGER defakto_before_ddl ENABLE ALWAYS;
ALTER EVENT TRIGGER defakto_after_ddl ENABLE ALWAYS;
ALTER EVENT TRIGGER defakto_after_drop ENABLE ALWAYS;
