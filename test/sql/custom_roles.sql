-- Creating, changing, inheriting and deleting custom roles.
\i test/fixture.sql

\set admin 'admin@acme.example'
CALL t.does(:'admin', $$SELECT defakto.create_role(' Key Keeper ', '{Key_Set.Prepare, key_set.taint, key_set.taint}') IS NULL$$, 'false');
CALL t.does(:'admin', $$SELECT defakto.create_role('senior', '{realm.create}', inherits => 'key keeper') IS NULL$$, 'false');
CALL t.does(:'admin', $$SELECT defakto.create_role('deployer', '{cluster.update}', ' Realm ') IS NULL$$, 'false');
CALL t.is('auditor@acme.example', $$SELECT concat_ws(' ', name, scope, actions, inherits) FROM defakto.roles
                                    WHERE NOT builtin ORDER BY name$$,
    'deployer realm {cluster.update},key_keeper organization {key_set.prepare,key_set.taint},'
    'senior organization {realm.create} key_keeper');

-- A role gives its actions, those that it inherits, and no others. A change reaches the heirs at once.
\set held 'SELECT action FROM defakto.permissions(defakto_principal()) ORDER BY 1'
CALL t.does('owner@acme.example', $$SELECT defakto.set_role('manager@acme.example', 'senior')$$, '');
CALL t.is('manager@acme.example', :'held', 'key_set.prepare,key_set.taint,realm.create');
CALL t.is('manager@acme.example', 'SELECT name FROM defakto.clusters', '');
CALL t.does(:'admin', $$SELECT defakto.update_role('key_keeper', '{cluster.read}')$$, '');
CALL t.is('manager@acme.example', :'held', 'cluster.read,realm.create');
CALL t.is('manager@acme.example', 'SELECT count(*) FROM defakto.clusters', '4');
CALL t.does(:'admin', $$SELECT defakto.update_role('key_keeper', inherits => 'operator')$$, '');
CALL t.is('manager@acme.example', $$DELETE FROM defakto.clusters WHERE name = 'shared'$$, '1 rows');
CALL t.does(:'admin', $$SELECT defakto.update_role('key_keeper', inherits => '')$$, '');
CALL t.is('manager@acme.example', :'held', 'cluster.read,realm.create');

-- A realm role holds in its realm alone.
CALL t.does(:'admin', $$SELECT defakto.assign_realm_role('auditor@acme.example', 'webapp', 'deployer')$$, '');
CALL t.is('auditor@acme.example', $$UPDATE defakto.clusters SET description = 'x' RETURNING name$$, 'web-1');
CALL t.is('auditor@acme.example', 'DELETE FROM defakto.clusters', '42501');
CALL t.does(:'admin', $$SELECT defakto.update_role('deployer', inherits => 'Realm Admin')$$, '');
CALL t.is('auditor@acme.example', 'DELETE FROM defakto.clusters RETURNING name', 'web-1');

-- Scopes do not mix.
CALL t.is(:'admin', $$SELECT defakto.assign_realm_role('auditor@acme.example', 'webapp', 'senior')$$, '22023');
CALL t.is('owner@acme.example', $$SELECT defakto.set_role('auditor@acme.example', 'deployer')$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.create_role('r', '{}', 'realm', 'auditor')$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.create_role('r', '{}', inherits => 'realm_admin')$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.create_role('r', '{role_assignment.create}', 'realm')$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.update_role('deployer', '{realm.delete}')$$, '22023');

-- A role is one organization's.
CALL t.is('owner@globex.example', 'SELECT name FROM defakto.roles WHERE NOT builtin', '');
CALL t.is('owner@globex.example', $$SELECT defakto.set_role('both@corp.example', 'senior')$$, '22023');
CALL t.is('owner@globex.example', $$SELECT defakto.delete_role('senior')$$, '22023');
CALL t.is('owner@globex.example', $$SELECT defakto.update_role('senior', '{}', organization => 'acme')$$, '42501');
CALL t.does('owner@globex.example', $$SELECT defakto.create_role('senior', '{user.read}') IS NULL$$, 'false');
CALL t.does('owner@globex.example', $$SELECT defakto.set_role('both@corp.example', 'senior')$$, '');
CALL t.is('both@corp.example in globex', :'held', 'user.read');

-- Who may, and what nobody may.
CALL t.is('operator@acme.example', $$SELECT defakto.create_role('r', '{}')$$, '42501');
CALL t.is('operator@acme.example', $$SELECT defakto.update_role('deployer', '{}')$$, '42501');
CALL t.is('operator@acme.example', $$SELECT defakto.delete_role('deployer')$$, '42501');
CALL t.is('nobody', $$SELECT defakto.create_role('r', '{}', organization => 'acme')$$, '42501');
CALL t.is('owner@acme.example', $$UPDATE defakto.roles SET actions = '{}'$$, '42501');
CALL t.is('owner@acme.example', $$SELECT defakto.update_role('auditor', '{cluster.create}')$$, '42501');
CALL t.is('system', $$SELECT defakto.delete_role('realm_admin', 'acme')$$, '42501');

-- Bad input.
CALL t.is(:'admin', $$SELECT defakto.create_role('Senior', '{}')$$, '23505');
CALL t.is(:'admin', $$SELECT defakto.create_role('admin', '{}')$$, '23505');
CALL t.is(:'admin', $$SELECT defakto.create_role(NULL, '{}')$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.create_role('a/b', '{}')$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.create_role(repeat('r', 5000), '{}')$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.create_role('r', NULL)$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.create_role('r', '{NULL}')$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.create_role('r', '{cluster.raed}')$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.create_role('r', '{}', 'cluster')$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.create_role('r', '{}', NULL)$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.create_role('r', '{}', inherits => 'r')$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.update_role(NULL, '{}')$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.update_role('senior', inherits => 'senior')$$, '22023');
CALL t.is(:'admin', $$SELECT defakto.update_role('key_keeper', inherits => 'senior')$$,
    '22023 | role "key_keeper" would inherit from itself');

-- A chain is at most 16 long, whichever end it grows at.
CALL t.does(:'admin', $$SELECT count(defakto.create_role('c' || n, '{}', inherits => 'c' || nullif(n - 1, -1)))
                        FROM generate_series(0, 16) n$$, '17');
CALL t.is(:'admin', $$SELECT defakto.create_role('c17', '{}', inherits => 'c16')$$, '54000');
CALL t.is(:'admin', $$SELECT defakto.update_role('c0', inherits => 'auditor')$$, '54000');

-- A role that is held, inherited or offered is not deleted.
CALL t.is(:'admin', $$SELECT defakto.delete_role('senior')$$, '23503');
CALL t.is(:'admin', $$SELECT defakto.delete_role('key_keeper')$$, '23503');
CALL t.is(:'admin', $$SELECT defakto.delete_role('deployer')$$, '23503');
CALL t.does(:'admin', $$SELECT defakto.create_service_account('ci', 'c16')$$, 'sa:acme/ci');
CALL t.is(:'admin', $$SELECT defakto.delete_role('c16')$$, '23503');
CALL t.does(:'admin', $$SELECT defakto.delete_service_account('ci')$$, '');
CALL t.is(:'admin', $$SELECT defakto.delete_role('c16')$$, '');
CALL t.does('owner@acme.example', $$SELECT defakto.invite_user('new@acme.example', 'c16') IS NULL$$, 'false');
CALL t.is(:'admin', $$SELECT defakto.delete_role('c16')$$, '23503');
CALL t.does(:'admin', $$SELECT defakto.remove_realm_role('auditor@acme.example', 'webapp', 'deployer')$$, '');
CALL t.does(:'admin', $$SELECT defakto.delete_role('deployer')$$, '');
CALL t.is(:'admin', $$SELECT defakto.assign_realm_role('auditor@acme.example', 'webapp', 'deployer')$$, '22023');

\i test/teardown.sql
