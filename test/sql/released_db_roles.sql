-- An update from 0.1.0 keeps each role's access, notes what had lapsed, and takes LOCK from logins.
\i test/with_released.sql
CREATE ROLE regress_closed;
SELECT FROM defakto.grant_gateway('regress_closed');
DROP OWNED BY regress_closed;
SELECT FROM defakto.grant_login('regress_analyst', 'owner@acme.example');
ALTER EXTENSION defakto_rbac UPDATE;

CALL t.is('system', $$SELECT db_role FROM defakto.db_roles WHERE lapsed$$, 'regress_closed');
CALL t.is('role regress_closed', $$SELECT defakto_can('owner@acme.example', 'user.read')$$, '42501');
CALL t.is('role regress_analyst', $$UPDATE defakto.organizations SET display_name = 'Acme'$$, '1 rows');
CALL t.is('superuser', $$SELECT has_table_privilege('regress_analyst', 'defakto.organizations', 'UPDATE')$$, 'false');

-- Those grants are no part of the extension, so dumps have them.
CALL t.is('superuser', $$SELECT count(*) FROM pg_init_privs WHERE initprivs::text LIKE '%regress%'$$, '0');
\i test/teardown.sql
