\i test/fixture.sql
CREATE ROLE regress_pool IN ROLE regress_gateway;
CREATE ROLE regress_analyst;
CREATE ROLE regress_junior IN ROLE regress_analyst;
CREATE ROLE regress_job BYPASSRLS IN ROLE regress_system;

-- The schema is closed until a role is let in, and USAGE alone gives no data.
CALL t.is('role regress_outsider', $$SELECT name FROM defakto.clusters$$, '42501');
GRANT USAGE ON SCHEMA defakto TO regress_outsider;
CALL t.is('role regress_outsider', $$SELECT name FROM defakto.users$$, '42501');
CALL t.is('role regress_outsider', $$SELECT defakto.act_as('owner@acme.example')$$, '42501');

-- Only a superuser lets roles in, even against a GRANT EXECUTE, and only the system reads who was.
GRANT EXECUTE ON FUNCTION defakto.grant_gateway, defakto.grant_login, defakto.grant_system, defakto.revoke_access
TO regress_system;
SELECT who, call, outcome
FROM unnest('{system, nobody, owner@acme.example}'::text[]) who, unnest(ARRAY[
    $$grant_gateway('regress_analyst')$$, $$grant_login('regress_analyst', 'owner@acme.example')$$,
    $$grant_system('regress_job')$$, $$revoke_access('regress_gateway')$$]) call,
    t.run(who, 'SELECT defakto.' || call) outcome
WHERE outcome <> '42501';
CALL t.is('system', $$SELECT db_role || ' ' || kind FROM defakto.db_roles ORDER BY kind$$,
          'regress_gateway gateway,regress_system system');
CALL t.is('owner@acme.example', $$SELECT kind FROM defakto.db_roles$$, '42501');

-- A gateway's members are gateways, for as long as they are members.
CALL t.is('role regress_pool', $$SELECT defakto.act_as('lead@acme.example') = t.org('acme')$$, 'true');
REVOKE regress_gateway FROM regress_pool;
CALL t.is('role regress_pool', $$SELECT defakto_can('lead@acme.example', 'cluster.read')$$, '42501');
GRANT regress_gateway TO regress_pool;
CALL t.is('role regress_pool', $$SELECT defakto_can('lead@acme.example', 'cluster.read')$$, 'true');

-- A login is its principal, and its members are not.
CALL t.does('superuser', $$SELECT defakto.grant_login('regress_analyst', ' Lead@acme.example')$$, '');
CALL t.is('role regress_analyst', $$SELECT defakto_principal() || count(*) FROM defakto.clusters$$, 'lead@acme.example4');
CALL t.is('role regress_analyst', $$DELETE FROM defakto.clusters$$, '2 rows');
CALL t.is('role regress_junior', $$SELECT concat(defakto_principal(), count(*)) FROM defakto.clusters$$, '0');

-- It is nobody else, even as a gateway's member, and even once it has lost its own privilege.
GRANT regress_gateway TO regress_analyst;
CALL t.is('role regress_analyst', $$SELECT defakto.act_as('owner@acme.example')$$,
    '42501 | permission denied to act for a principal | Role "regress_analyst" always acts as "lead@acme.example". | '
    'Leave defakto.principal unset, or use a role that a superuser has passed to defakto.grant_gateway().');
CALL t.is('role regress_analyst', $$SELECT defakto_can('owner@globex.example', 'user.read')$$, 'false');
REVOKE EXECUTE ON FUNCTION defakto.act_as FROM regress_analyst;
CALL t.is('role regress_analyst', $$SELECT defakto.act_as('owner@acme.example')$$, '42501');
CALL t.is('role regress_analyst', $$SELECT name FROM defakto.clusters$$, '');
REVOKE regress_gateway FROM regress_analyst;

-- A login with several organizations chooses one, unless it was bound to one.
CREATE FUNCTION t.clusters_in(organization text) RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('defakto.organization', organization, true);
    RETURN (SELECT count(*) FROM defakto.clusters);
END
$$;
CALL t.does('superuser', $$SELECT defakto.grant_login('regress_analyst', 'both@corp.example')$$, '');
CALL t.is('role regress_analyst', $$SELECT t.clusters_in('')$$, '22023');
CALL t.is('role regress_analyst', $$SELECT t.clusters_in(o) FROM unnest('{acme, globex}'::text[]) o$$, '4,1');
CALL t.does('superuser', $$SELECT defakto.grant_login('regress_analyst', 'both@corp.example', 'globex')$$, '');
CALL t.is('role regress_analyst', $$SELECT t.clusters_in(o) FROM unnest('{"", globex}'::text[]) o$$, '1,1');
CALL t.is('role regress_analyst', $$SELECT t.clusters_in('acme')$$,
    '42501 | permission denied to act in organization "acme" | '
    'Role "regress_analyst" is bound to another organization. | Leave defakto.organization unset.');
CALL t.is('role regress_analyst', $$SELECT name FROM defakto.my_organizations$$, 'globex');
CALL t.is('role regress_analyst', $$SELECT defakto_can('both@corp.example', 'user.read', organization => 'acme')$$,
          'false');

-- The binding outlasts its organization, and does not pass to another of that name.
CALL t.does('system', $$SELECT defakto.delete_organization('globex')$$, '');
CALL t.is('role regress_analyst', $$SELECT t.clusters_in('')$$, '0');
CALL t.does('system', $$SELECT defakto.create_organization('globex', 'both@corp.example') IS NOT NULL$$, 'true');
CALL t.is('role regress_analyst', $$SELECT name FROM defakto.organizations$$, '');

CALL t.is('superuser', $$SELECT defakto.grant_login('regress_analyst', NULL)$$, '22023');
CALL t.is('superuser', $$SELECT defakto.grant_login('regress_analyst', 'sa:acme/missing')$$, '22023');
CALL t.is('superuser', $$SELECT defakto.grant_login('regress_analyst', 'lead@acme.example', 'missing')$$, '22023');
CALL t.is('superuser', $$SELECT defakto.grant_login(session_user, 'lead@acme.example')$$, '22023');

-- The system is the role itself, while it has BYPASSRLS.
CALL t.is('superuser', $$SELECT defakto.grant_system('regress_analyst')$$,
    '22023 | role "regress_analyst" does not have BYPASSRLS | Without it the system would see no rows. | '
    'Run ALTER ROLE regress_analyst BYPASSRLS.');
CALL t.is('role regress_job', $$SELECT defakto.delete_user('lead@acme.example', 'acme')$$, '42501');
CALL t.does('superuser', $$SELECT defakto.grant_system('regress_job')$$, '');
CALL t.is('role regress_job', $$SELECT defakto.delete_user('lead@acme.example', 'acme')$$, '');
ALTER ROLE regress_job NOBYPASSRLS;
CALL t.is('role regress_job', $$SELECT defakto.delete_user('lead@acme.example', 'acme')$$, '42501');

-- A new grant replaces the old, with its privileges. A gateway that bypasses row security is warned of.
REVOKE regress_system FROM regress_job;
ALTER ROLE regress_job BYPASSRLS;
CALL t.does('superuser', $$SELECT 'done' FROM defakto.grant_gateway('regress_job')$$, 'done');
CALL t.is('role regress_job', $$SELECT defakto.add_user('new@acme.example', 'owner', 'acme')$$, '42501');

-- revoke_access undoes each kind.
BEGIN;
CALL t.does('superuser', $$SELECT count(defakto.revoke_access(r))
    FROM unnest('{regress_gateway, regress_system, regress_analyst}'::text[]) r$$, '3');
SELECT role, statement, outcome
FROM unnest('{regress_gateway, regress_pool, regress_system, regress_analyst}'::text[]) role,
     unnest(ARRAY['SELECT name FROM defakto.clusters', $$SELECT defakto_can('both@corp.example', 'user.read')$$]) statement,
     t.run('role ' || role, statement) outcome
WHERE outcome <> '42501';
CALL t.does('superuser', $$SELECT defakto.revoke_access('regress_pool')$$, '');
ROLLBACK;
CALL t.is('role regress_pool', $$SELECT defakto_can('lead@acme.example', 'cluster.read')$$, 'true');

-- A grant follows its role through a rename, and does not pass to a new role of the old name.
CALL t.does('superuser', $$SELECT defakto.grant_login('regress_analyst', 'lead@acme.example')$$, '');
ALTER ROLE regress_analyst RENAME TO "regress_Odd name";
CREATE ROLE regress_analyst;
CALL t.is('role regress_Odd name', $$SELECT defakto_principal()$$, 'lead@acme.example');
CALL t.is('role regress_analyst', $$SELECT defakto_principal()$$, 'NULL');

-- It ends with the role, whose privileges go first, as for any role.
DROP OWNED BY "regress_Odd name";
CALL t.is('role regress_Odd name', $$SELECT defakto_principal()$$, 'NULL');
DROP ROLE "regress_Odd name";
CREATE ROLE "regress_Odd name";
CALL t.is('role regress_Odd name', $$SELECT defakto_principal()$$, 'NULL');
CALL t.does('superuser', $$SELECT 'done' FROM defakto.grant_gateway('regress_Odd name')$$, 'done');
CALL t.is('system', $$SELECT kind FROM defakto.db_roles ORDER BY 1$$, 'gateway,gateway,gateway,system');
\i test/teardown.sql
