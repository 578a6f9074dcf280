-- The library serves a database that still has the SQL of 0.1.0, up to and through its update.
SET track_functions = 'all';
\i test/with_released.sql
\i test/released_program.sql

-- CREATE EXTENSION found each C function's symbol, and each has run. The server does not count calls
-- of a planner's support function, and runs a type's functions uncounted unless they are named.
CALL t.is('superuser', $$SELECT defakto._db_role_out(defakto._db_role_in('regress_app'))$$, 'regress_app');
SELECT pg_stat_force_next_flush() \gset
CALL t.is('superuser', $$
    SELECT name FROM our_members JOIN pg_proc ON oid = objid AND probin IS NOT NULL
    WHERE pg_stat_get_function_calls(oid) IS NULL ORDER BY 1$$, 'function defakto_support(internal)');

-- This session has cached what 0.1.0 lacks, and for a moment what it does not.
BEGIN;
ALTER EXTENSION defakto_rbac UPDATE;
CALL t.is('lead@acme.example', $$UPDATE app.notes SET name = 'mine'$$, '2 rows');
ROLLBACK;
\i test/released_program.sql
ALTER EXTENSION defakto_rbac UPDATE;
\i test/released_program.sql

-- The result has the objects of a fresh install.
SET client_min_messages = warning;
DROP SCHEMA app CASCADE;
SELECT pg_temp.state('{catalog, protection}') AS updated \gset
DROP EXTENSION defakto_rbac;
CREATE EXTENSION defakto_rbac;
SELECT pg_temp.state('{catalog, protection}') AS fresh \gset
CALL t.is('superuser', format('SELECT pg_temp.beyond(%L, %L)', :'updated', :'fresh'), '');
CALL t.is('superuser', format('SELECT pg_temp.beyond(%L, %L)', :'fresh', :'updated'), '');
\i test/teardown.sql
