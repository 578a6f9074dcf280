-- The cleaner of a test database empties every table, and the extension goes on working.
\i test/fixture.sql
SET client_min_messages = error;

CREATE VIEW t.installed WITH (security_invoker) AS
SELECT md5(string_agg(row, '' ORDER BY row)) FROM (
    SELECT r::text FROM defakto._actions r UNION ALL SELECT r::text FROM defakto._privileges r UNION ALL
    SELECT r::text FROM defakto._policies r UNION ALL SELECT r::text FROM defakto._triggers r UNION ALL
    SELECT concat(tgrelid, tgname, tgenabled) FROM pg_trigger) rows (row);
TABLE t.installed \gset

CREATE FUNCTION t.each(statement text) RETURNS text LANGUAGE sql RETURN (
    SELECT string_agg(format(statement, oid::regclass), '; ' ORDER BY relname DESC) || '; ' FROM pg_class
    WHERE relnamespace = 'defakto'::regnamespace AND relkind = 'r');

CREATE PROCEDURE t.harmless(cleaning text, installed text) LANGUAGE plpgsql AS $$
BEGIN
    CALL t.is('lead@acme.example', $q$SELECT defakto_can('lead@acme.example', 'cluster.read')$q$, 'true');
    EXECUTE cleaning;
    RESET session_replication_role;
    CALL t.is('superuser', 'TABLE t.installed', installed);
    CALL t.is('superuser', 'SELECT count(*) FROM defakto.organizations', '0');
    CALL t.is('superuser', 'SELECT problem FROM defakto.doctor()', '');

    CREATE ROLE regress_pool;
    PERFORM defakto.grant_gateway('regress_gateway'), defakto.grant_gateway('regress_pool');
    PERFORM defakto.create_organization('acme', 'new@acme.example');
    CALL t.is('new@acme.example', 'SELECT name FROM defakto.users', 'new@acme.example');
    CALL t.is('lead@acme.example', 'SELECT name FROM defakto.users', '');
    CALL t.is('role regress_pool', $q$SELECT defakto.act_as('new@acme.example') IS NULL$q$, 'false');
    RAISE SQLSTATE 'ZZ000';
EXCEPTION WHEN SQLSTATE 'ZZ000' THEN
END
$$;

\set truncate 't.each(''TRUNCATE %s CASCADE'')'
\set delete 't.each(''DELETE FROM %s'')'
\set disable 't.each(''ALTER TABLE %s DISABLE TRIGGER ALL'')'
\set enable 't.each(''ALTER TABLE %s ENABLE TRIGGER ALL'')'
CALL t.harmless(:truncate, :'md5');
CALL t.harmless('SET session_replication_role = replica; ' || :truncate, :'md5');
CALL t.harmless('SET session_replication_role = replica; ' || :delete, :'md5');
CALL t.harmless(:disable || :truncate || :enable, :'md5');
CALL t.harmless(:disable || :delete || :enable, :'md5');

-- Custom actions are the user's, and go. The built-in ones come back without a trace in the log.
SELECT defakto.define_action('doc.read', 'auditor');
TRUNCATE defakto._actions, defakto.audit_log;
CALL t.is('superuser', $$SELECT action FROM defakto.actions WHERE action IN ('doc.read', 'cluster.read')$$, 'cluster.read');
CALL t.is('superuser', 'SELECT count(*) FROM defakto.audit_log', '0');

-- Triggers that stay disabled are the doctor's to report.
ALTER TABLE defakto._actions DISABLE TRIGGER ALL;
CALL t.is('system', 'SELECT DISTINCT object FROM defakto.doctor()', 'defakto._actions');
ALTER TABLE defakto._actions ENABLE TRIGGER ALL;
CALL t.is('system', 'SELECT DISTINCT object FROM defakto.doctor()', '');

\i test/teardown.sql
