\set ECHO none
-- For test/sql/install.sql: creates the extension in :schema, which is on no search_path, uses it,
-- and drops it.
\o /dev/null
CREATE EXTENSION defakto_rbac SCHEMA :"schema";
\ir world.sql
\ir records.sql
GRANT USAGE ON SCHEMA defakto TO regress_app;
\o
\set ECHO all
CALL t.is('superuser', $$SELECT DISTINCT nspname FROM pg_proc JOIN pg_namespace n ON n.oid = pronamespace
                         WHERE proname LIKE 'defakto\_%'$$, :'schema');
CALL t.is('lead@acme.example', format($$SELECT %I.defakto_principal()$$, :'schema'), 'lead@acme.example');
CALL t.is('lead@acme.example', $$UPDATE defakto.clusters SET description = 'mine'$$, '2 rows');
CALL t.is('lead@acme.example', $$SELECT policy FROM defakto.unified_access_status$$, 'staff');
CALL t.does('role regress_app', $$
    CREATE TABLE t.notes (organization_id uuid, realm_id uuid, UNIQUE (organization_id, realm_id));
    GRANT SELECT, UPDATE ON t.notes TO PUBLIC;
    INSERT INTO t.notes VALUES (t.org('acme'), t.id('payments')), (t.org('globex'), NULL)$$, '2 rows');
CALL t.does('role regress_app', $$SELECT defakto.protect('t.notes', 'cluster', realm_column => 'realm_id')$$, '');
CALL t.is('lead@acme.example', $$SELECT count(*) FROM t.notes$$, '1');
CALL t.is('lead@acme.example', $$UPDATE t.notes SET realm_id = t.id('webapp')$$, '42501');
CALL t.is('system', $$SELECT problem FROM defakto.doctor()$$, '');
SET defakto.keep_protection = off;
DROP POLICY defakto_delete ON t.notes;
CALL t.is('system', $$SELECT fix FROM defakto.doctor()$$,
    $$SELECT defakto.protect('t.notes', 'cluster', 'organization_id', 'realm_id');$$);
RESET defakto.keep_protection;
CALL t.is('superuser', $$DROP EXTENSION defakto_rbac$$, '2BP01');
DROP TABLE t.notes;
DROP EXTENSION defakto_rbac;
