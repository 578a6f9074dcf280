-- A member has the union of its own grants and its groups', and groups are no way round a rule.
\i test/fixture.sql
\set owner 'owner@acme.example'
\set admin 'admin@acme.example'
\set auditor 'auditor@acme.example'
\set touch 'UPDATE defakto.clusters SET description = ''x'''

CALL t.does(:'owner', $$SELECT defakto.create_group('On call', 'operator') IS NULL$$, 'false');
CALL t.does(:'admin', $$SELECT defakto.create_group('web') IS NULL$$, 'false');
CALL t.does(:'admin', $$SELECT defakto.assign_group_realm_role('web', 'webapp')$$, '');
CALL t.is(:'auditor', :'touch', '42501');

-- A realm role, then an organization role. The member's own role is untouched.
CALL t.does(:'admin', $$SELECT defakto.add_to_group('Auditor@acme.example', 'web')$$, '');
CALL t.is(:'auditor', :'touch', '1 rows');
CALL t.is(:'auditor', $$SELECT reason FROM defakto.explain('auditor@acme.example', 'cluster.update', 'webapp')$$,
    '"auditor@acme.example" is Realm Admin of "acme.example/webapp" through group "web".');
CALL t.does(:'owner', $$SELECT defakto.add_to_group('auditor@acme.example', 'On call')$$, '');
CALL t.is(:'auditor', :'touch', '4 rows');
CALL t.is(:'auditor', $$SELECT role FROM defakto.users WHERE name = defakto_principal()$$, 'auditor');
CALL t.is(:'auditor', $$SELECT defakto_require('realm.create')$$, '42501 | permission denied for action "realm.create" | '
    '"auditor@acme.example" is an Auditor, and is an Operator through group "On call", and Realm Admin of '
    '"acme.example/webapp" through group "web". | It needs Administrator or above.');
CALL t.is(:'owner', $$SELECT via FROM defakto.who_can('cluster.update', 'webapp') WHERE principal LIKE 'auditor%'$$,
    'operator (group On call), realm_admin (group web)');
CALL t.is(:'owner', $$SELECT via FROM defakto.permissions('auditor@acme.example') WHERE action = 'cluster.read' ORDER BY realm$$,
    'realm_admin (group web),auditor, operator (group On call)');

-- Each way to take it back holds at once.
\set after 'DO $do$ BEGIN PERFORM defakto.%s; END $do$; SET LOCAL defakto.principal = ''auditor@acme.example''; ' :touch
CALL t.is(:'owner', format(:'after', $$update_group('On call', role => '')$$), '1 rows');
CALL t.is(:'owner', format(:'after', $$remove_from_group('auditor@acme.example', 'On call')$$), '1 rows');
CALL t.does(:'owner', $$SELECT defakto.delete_group('On call')$$, '');
CALL t.is(:'auditor', :'touch', '1 rows');
CALL t.is(:'owner', format(:'after', $$remove_group_realm_role('web', 'webapp')$$), '42501');
CALL t.is(:'owner', format(:'after', $$remove_from_group('auditor@acme.example', 'web')$$), '42501');
BEGIN;
SET LOCAL session_replication_role = replica;
UPDATE defakto.group_realm_roles SET expires_at = now() - interval '1 second';
RESET session_replication_role;
CALL t.is(:'auditor', :'touch', '42501');
CALL t.is(:'admin', $$SELECT defakto.assign_group_realm_role('web', 'webapp')$$, '');
ROLLBACK;

-- Who may.
SELECT statement, who FROM unnest(ARRAY[$$create_group('new')$$, $$update_group('web', external_id => 'x')$$, $$delete_group('web')$$,
    $$add_to_group('lead@acme.example', 'web')$$, $$remove_from_group('auditor@acme.example', 'web')$$,
    $$assign_group_realm_role('web', 'payments')$$, $$remove_group_realm_role('web', 'webapp')$$]) statement,
    unnest('{auditor@acme.example, lead@acme.example, nobody, role regress_outsider}'::text[]) who
WHERE t.run(who, 'SELECT defakto.' || statement, keep => false) <> '42501';
CALL t.is('owner@globex.example', $$SELECT defakto.delete_group('web')$$, '22023');
CALL t.is('owner@globex.example', $$SELECT defakto.delete_group('web', 'acme')$$, '42501');
CALL t.is(:'admin', $$SELECT defakto.add_to_group('owner@globex.example', 'web')$$, '22023');
CALL t.is(:'auditor', $$SELECT principal FROM defakto.group_members$$, 'auditor@acme.example');
CALL t.is('owner@globex.example', $$SELECT name FROM defakto.groups$$, '');
CALL t.is(:'owner', $$UPDATE defakto.groups SET role = 'manager'$$, '42501');

-- Bad input.
CALL t.is(:'owner', $$SELECT defakto.create_group('web')$$, '23505');
CALL t.is(:'owner', $$SELECT defakto.create_group('a', external_id => 'x'), defakto.create_group('b'),
                             defakto.update_group('b', external_id => 'x')$$, '23505 | a group with external id "x" already exists');
CALL t.is(:'owner', $$SELECT defakto.create_group('a', external_id => repeat('x', 256))$$,
    '22023 | external id is too long | It has 256 bytes, and the limit is 255.');
CALL t.is(:'owner', $$SELECT defakto.create_group(NULL)$$, '22023');
CALL t.is(:'owner', $$SELECT defakto.create_group('new', 'realm_admin')$$, '22023');
CALL t.is('system', $$SELECT defakto.create_group('new', 'Owner', organization => 'acme')$$, '23514');
CALL t.is(:'owner', $$SELECT defakto.update_group('web', 'owner')$$, '23514');
CALL t.is(:'owner', $$SELECT defakto.add_to_group('auditor@acme.example', 'web')$$, '23505');
CALL t.is(:'owner', $$SELECT defakto.remove_from_group('lead@acme.example', 'web')$$, '22023');
CALL t.is(:'owner', $$SELECT defakto.assign_group_realm_role('web', 'payments', expires_at => '2000-01-01')$$, '22023');

-- A group with an organization role takes user.change_role, which an Administrator lacks.
SELECT defakto.create_group('admins', 'administrator', organization => 'acme') \gset
SELECT defakto.assign_group_realm_role('admins', 'webapp', organization => 'acme'),
       defakto.add_to_group('manager@acme.example', 'admins', 'acme') \gset
SELECT statement FROM unnest(ARRAY[$$create_group('new', 'auditor')$$, $$update_group('web', 'auditor')$$,
    $$update_group('admins', '')$$, $$update_group('admins', external_id => 'x')$$, $$delete_group('admins')$$,
    $$add_to_group('lead@acme.example', 'admins')$$, $$remove_from_group('manager@acme.example', 'admins')$$,
    $$assign_group_realm_role('admins', 'payments')$$, $$remove_group_realm_role('admins', 'webapp')$$]) statement
WHERE t.run(:'admin', 'SELECT defakto.' || statement, keep => false) <> '42501';

-- Nobody hands out more than they hold, and what one holds includes one's groups'.
SELECT defakto.create_role('clerk', '{role_assignment.create, role_assignment.delete, user.change_role}', inherits => 'auditor',
                           organization => 'acme') \gset
SELECT defakto.set_role('lead@acme.example', 'clerk', 'acme') \gset
SELECT statement FROM unnest(ARRAY[$$create_group('new', 'operator')$$, $$add_to_group('lead@acme.example', 'admins')$$,
    $$add_to_group('lead@acme.example', 'web')$$, $$update_group('web', external_id => 'everyone')$$,
    $$assign_group_realm_role('web', 'webapp')$$, $$delete_group('admins')$$,
    $$set_role('auditor@acme.example', 'auditor')$$]) statement
WHERE t.run('lead@acme.example', 'SELECT defakto.' || statement, keep => false) <> '42501';
SELECT defakto.set_role('manager@acme.example', 'auditor', 'acme'), defakto.remove_group_realm_role('admins', 'webapp', organization => 'acme') \gset
CALL t.is('lead@acme.example', $$SELECT defakto.set_role('manager@acme.example', 'auditor')$$, '42501');
CALL t.is('lead@acme.example', $$SELECT defakto.assign_group_realm_role('web', 'payments')$$, '');
CALL t.is('manager@acme.example', $$SELECT defakto.add_to_group('operator@acme.example', 'web')$$, '');

-- To remove a role or an external id takes role_assignment.delete, also beside setting the other.
BEGIN;
SELECT defakto.create_group('readers', 'auditor', 'dir-readers', 'acme') AS id,
       defakto.update_role('clerk', '{role_assignment.create, user.change_role}', organization => 'acme') \gset
CALL t.is('lead@acme.example', $$SELECT defakto.update_group('readers', '', 'dir-readers')$$, '42501');
CALL t.is('lead@acme.example', $$SELECT defakto.update_group('readers', 'auditor', '')$$, '42501');
CALL t.is('lead@acme.example', $$SELECT defakto.update_group('readers', external_id => 'other')$$, '42501');
CALL t.is('lead@acme.example', $$SELECT defakto.update_group('readers', 'clerk', 'dir-readers')$$, '');

-- What a group has only for a time, its members cannot hand out.
SELECT defakto.assign_group_realm_role('readers', 'webapp', expires_at => now() + '1 day', organization => 'acme'),
       defakto.add_to_group('lead@acme.example', 'readers', 'acme') \gset
CALL t.is('lead@acme.example', :'touch', '3 rows');
CALL t.is('lead@acme.example', $$SELECT defakto.add_to_group('operator@acme.example', 'readers')$$, '42501');
CALL t.is('lead@acme.example', $$SELECT defakto.assign_realm_role('lead@acme.example', 'webapp')$$, '42501');
ROLLBACK;

-- A reader who is isolated to a realm learns of no other from groups, nor from their log.
BEGIN;
SELECT defakto.create_role('isolated', '{role_assignment.read, role_assignment.create, audit_log.read}', organization => 'acme') AS id,
       defakto.add_user('team@acme.example', 'isolated', 'acme'), defakto.create_group('team', organization => 'acme'),
       defakto.assign_group_realm_role('team', 'payments', organization => 'acme'),
       defakto.add_to_group('team@acme.example', 'team', 'acme') \gset
CALL t.is('team@acme.example', $$SELECT name FROM defakto.clusters ORDER BY 1$$, 'pay-1,pay-2');
CALL t.is('team@acme.example', $$SELECT DISTINCT realm_id = t.id('payments') FROM defakto.group_realm_roles$$, 'true');
CALL t.is('team@acme.example', $$SELECT DISTINCT realm_id = t.id('payments') FROM defakto.audit_log
                                 WHERE target_table = 'group_realm_roles'$$, 'true');
CALL t.is('team@acme.example', $$SELECT defakto.assign_group_realm_role('team', 'webapp')$$, '22023');
CALL t.is('team@acme.example', $$SELECT reason ~ 'webapp' FROM defakto.explain('auditor@acme.example', 'realm.create')$$, 'false');

-- Parallel workers know the groups of whoever is acting.
SELECT defakto.create_group('also', 'isolated', organization => 'acme') AS id, defakto.add_to_group('team@acme.example', 'also', 'acme') \gset
SELECT count(set_config(name, CASE WHEN name ~ 'leader' THEN 'off' WHEN name ~ 'debug|force' THEN 'on' ELSE '0' END, true))
FROM pg_settings WHERE name ~ '^(parallel_.*(cost|participation)|min_parallel_table.*|debug_parallel_query|force_parallel_mode)$' \gset
CREATE FUNCTION t.workers(query text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || query INTO plan;
    RETURN plan @? '$.**."Workers Launched" ? (@ > 0)';
END
$$;
CALL t.become('team@acme.example');
SELECT t.workers('SELECT count(*) FROM defakto.clusters') \gset
CALL t.same(:'workers', 't');
SELECT count(*) AS n FROM defakto.clusters \gset
CALL t.same(:'n', '2');
CALL t.become('superuser');
SELECT defakto.update_group('also', 'auditor', organization => 'acme') \gset
CALL t.become('team@acme.example');
SELECT count(*) AS n FROM defakto.clusters \gset
CALL t.same(:'n', '4');
ROLLBACK;

-- The groups of an organization have a limited number of realm roles.
BEGIN;
SET LOCAL session_replication_role = replica;
INSERT INTO defakto.group_realm_roles (organization_id, group_id, realm_id, role, ordinal)
SELECT o, g, g, 'realm_admin', n FROM t.org('acme') o,
     generate_series((SELECT count(*) + 1 FROM defakto.group_realm_roles), 99999) n, t.id(n::text) g;
RESET session_replication_role;
CALL t.does(:'owner', $$SELECT defakto.assign_group_realm_role('admins', 'webapp')$$, '');
CALL t.is(:'owner', $$SELECT defakto.assign_group_realm_role('admins', 'payments')$$,
    '54000 | too many realm roles for the groups of one organization | That would be 100001, and the limit is 100000.');
ROLLBACK;

-- A service account keeps its limits.
SELECT defakto.create_role('all', '{}', inherits => 'owner', organization => 'acme'),
       defakto.create_group('programs', 'all', organization => 'acme') AS id,
       defakto.add_to_group(defakto.create_service_account('ci', 'auditor', 'acme'), 'programs', 'acme') \gset
CALL t.is('nobody', $$SELECT defakto_can('sa:acme/ci', a) FROM unnest('{realm.create, user.delete, service_account.create}'::text[]) a$$,
    'true,false,false');
CALL t.is(:'owner', $$SELECT defakto.delete_role('all')$$, '23503');

-- It is audited, and goes with its members and its organization.
CALL t.is(:'auditor', $$SELECT action || ' ' || principal FROM defakto.audit_log
                        WHERE target_table = 'group_members' AND after ->> 'principal' LIKE 'auditor%' ORDER BY occurred_at$$,
    'role_assignment.create admin@acme.example,role_assignment.create owner@acme.example');
CALL t.is('superuser', $$DO 'BEGIN PERFORM defakto.delete_user(''auditor@acme.example'', ''acme''); END';
                         DELETE FROM defakto.group_members WHERE principal LIKE 'auditor%'$$, '0 rows');
CALL t.is('superuser', $$DO 'BEGIN PERFORM defakto.delete_organization(''acme''); END'; DELETE FROM defakto.groups$$, '0 rows');

\i test/teardown.sql
