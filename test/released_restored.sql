\set ECHO none
-- For test/sql/released_dump.sql: database regression_restored has the current version, with the data
-- and the answers that 0.1.0 had. It is then dropped.
\connect regression_restored
\ir state.sql
CALL t.is('superuser', $$SELECT installed_version = default_version FROM pg_available_extensions WHERE name = 'defakto_rbac'$$, 'true');
CALL t.is('superuser', $$SELECT problem FROM defakto.doctor()$$, '');
CALL t.is('superuser', $$SELECT relation::text FROM defakto.protected_tables WHERE relation::text !~ '_events' ORDER BY 1$$,
    'app.events,app.notes');
SELECT pg_temp.state('{values, privileges, decisions, outcomes}') AS restored \gset
SELECT pg_temp.beyond(:'released', :'restored') AS lost
UNION ALL SELECT 'extra ' || fact FROM pg_temp.beyond(:'restored', :'released') fact
WHERE fact ~ '^(decisions|outcomes|values: defakto.audit_log[|]id)';
\ir released_program.sql
\set ECHO none
\connect :original
DROP DATABASE regression_restored;
\set ECHO all
