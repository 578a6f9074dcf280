-- A database role's access neither outlives nor exceeds what it was granted.
\i test/fixture.sql
CREATE ROLE regress_pool IN ROLE regress_gateway;
CREATE ROLE regress_analyst IN ROLE regress_pool;
CREATE ROLE regress_reports;
\set claim 'SELECT defakto_can(''owner@globex.example'', ''user.read'')'

-- revoke_access does not turn a login into a gateway.
CALL t.does('superuser', $$SELECT defakto.grant_login('regress_analyst', 'auditor@acme.example', 'acme')$$, '');
CALL t.is('superuser', $$SELECT defakto.revoke_access('regress_analyst')$$,
    '55000 | cannot revoke the access of role "regress_analyst" while it is a member of regress_pool | '
    'Without its login it would be a gateway, and could act for any principal. | '
    'Run REVOKE regress_pool FROM regress_analyst first.');

-- A lapse is noted and audited, and so is its end.
\set lapsed 'SELECT db_role FROM defakto.db_roles WHERE lapsed'
REVOKE EXECUTE ON FUNCTION defakto.act_as FROM regress_analyst;
CALL t.is('system', :'lapsed', 'regress_analyst');
CALL t.is('superuser', $$SELECT defakto.revoke_access('regress_analyst')$$, '55000');
GRANT EXECUTE ON FUNCTION defakto.act_as TO regress_analyst;
CALL t.is('system', :'lapsed', '');
CALL t.is('role regress_analyst', $$SELECT defakto_principal()$$, 'auditor@acme.example');
CALL t.is('system', $$SELECT action FROM defakto.audit_log WHERE target = 'regress_analyst' ORDER BY occurred_at$$,
          'db_role.grant,db_role.revoke,db_role.grant');

-- A login updates what its principal may, by privileges that allow no LOCK.
CALL t.does('superuser', $$SELECT defakto.grant_login('regress_analyst', 'owner@acme.example')$$, '');
REVOKE regress_pool FROM regress_analyst;
GRANT UPDATE ON defakto.organizations TO regress_analyst;
CALL t.is('role regress_analyst', $$UPDATE defakto.organizations SET display_name = 'Acme'$$, '1 rows');
CALL t.is('role regress_analyst', $$UPDATE defakto.organizations SET name = 'other'$$, '23514');
CALL t.is('role regress_analyst', $$SELECT name FROM defakto.organizations FOR UPDATE$$, 'acme');
CALL t.is('superuser', $$SELECT has_table_privilege('regress_analyst', 'defakto.organizations', 'UPDATE')$$, 'false');

-- Where DELETE would allow one, the library refuses it, also through a view.
CALL t.does('role regress_analyst', $$CREATE TEMPORARY VIEW mine AS TABLE defakto.realms$$, '0 rows');
CALL t.is('role regress_analyst', $$LOCK defakto.realms IN SHARE MODE$$,
    '42501 | permission denied to lock table defakto.realms in this mode | '
    'The lock would hold up changes in every organization. | Lock rows with SELECT FOR UPDATE instead.');
CALL t.is('role regress_analyst', $$LOCK mine$$, '42501');
CALL t.is('role regress_analyst', $$LOCK defakto.realms IN ROW EXCLUSIVE MODE$$, '0 rows');
CALL t.is('nobody', $$LOCK defakto.realms$$, '0 rows');
CALL t.is('system', $$LOCK defakto.realms$$, '0 rows');
CALL t.does('superuser', $$SELECT defakto.revoke_access('regress_analyst')$$, '');
CALL t.is('role regress_analyst', :'claim', '42501');
CALL t.is('superuser', $$SELECT has_any_column_privilege('regress_analyst', 'defakto.organizations', 'UPDATE')$$, 'false');

-- A service account's login does not pass to a later account, in its organization or a namesake.
\set bi 'defakto.create_service_account(''bi'', ''auditor'', ''globex'')'
\set users 'SELECT count(*) FROM defakto.users'
SELECT FROM defakto.grant_login('regress_reports', :bi);
CALL t.is('role regress_reports', :'users', '2');
SELECT FROM defakto.delete_service_account('bi', organization => 'globex'), :bi;
CALL t.is('role regress_reports', :'users', '0');
SELECT FROM defakto.grant_login('regress_reports', 'sa:globex/bi', 'globex');
CALL t.is('role regress_reports', :'users', '2');
SELECT FROM defakto.delete_service_account('bi', organization => 'globex'), :bi;
CALL t.is('role regress_reports', :'users', '0');
SELECT FROM defakto.grant_login('regress_reports', 'sa:globex/bi');
SELECT FROM defakto.delete_organization('globex'), defakto.create_organization('globex', 'owner@globex.example'), :bi;
CALL t.is('role regress_reports', :'users', '0');
CALL t.is('system', $$SELECT problem FROM defakto.doctor() WHERE object = 'regress_reports'$$,
          'This login role''s organization or service account was deleted, so it has no access.');

-- Nor if the account went unnoticed, as under 0.1.0.
SELECT FROM defakto.grant_login('regress_reports', 'sa:globex/bi');
SET session_replication_role = replica;
DELETE FROM defakto.service_accounts;
RESET session_replication_role;
SELECT FROM :bi;
CALL t.is('role regress_reports', :'users', '0');

-- The database's owner is a member of pg_database_owner for just as long.
BEGIN;
SELECT FROM defakto.grant_gateway('pg_database_owner');
ALTER DATABASE :"DBNAME" OWNER TO regress_outsider;
CALL t.does('role regress_outsider', :'claim', 'true');
ALTER DATABASE :"DBNAME" OWNER TO regress_pool;
CALL t.does('role regress_outsider', :'claim', '42501');
ROLLBACK;

-- When a table has room for no more grants, the error says so and doctor has warned.
BEGIN;
DO $$
DECLARE
    batch integer := 256;
    next  integer := 1;
    roles text[];
BEGIN
    WHILE batch > 0 LOOP
        BEGIN
            roles := ARRAY(SELECT 'regress_' || n FROM generate_series(next, next + batch - 1) n);
            EXECUTE (SELECT string_agg('CREATE ROLE ' || r, ';') FROM unnest(roles) r);
            EXECUTE 'GRANT SELECT ON defakto.users TO ' || array_to_string(roles, ', ');
            next := next + batch;
        EXCEPTION WHEN program_limit_exceeded THEN
            batch := batch / 2;
        END;
    END LOOP;
END
$$;
CALL t.is('system', $$SELECT count(*) FROM defakto.doctor() WHERE problem LIKE 'So many roles%'$$, '1');
CALL t.same(left(t.run('superuser', $$SELECT defakto.grant_login(r, 'auditor@acme.example')
    FROM unnest('{regress_outsider, regress_analyst, regress_pool}'::text[]) r$$, words => true), 46),
    '54000 | too many database roles to let in role');
ROLLBACK;
\i test/teardown.sql
