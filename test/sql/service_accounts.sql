-- Service accounts and their keys. sa:acme/deployer is an Operator, created by operator@.
\i test/fixture.sql
\i test/with_records.sql
CREATE FUNCTION t.account(name text) RETURNS uuid LANGUAGE sql SECURITY DEFINER
RETURN (SELECT id FROM defakto.service_accounts s WHERE s.name = account.name AND organization_id = t.org('acme'));
\set add_key 'INSERT INTO defakto.service_account_keys (service_account_id, public_key) VALUES (t.account(''deployer''), t.key(''new''))'
\set disable_key 'UPDATE defakto.service_account_keys SET active = false WHERE id = t.id(''deployer/key'')'
\set enable_key 'UPDATE defakto.service_account_keys SET active = true WHERE id = t.id(''deployer/key'')'
\set delete_account 'SELECT defakto.delete_service_account(''deployer'', force => true)'

-- An account is a principal. Its name is unique in its organization only.
CALL t.is('sa:acme/deployer', $$UPDATE defakto.clusters SET description = 'x'$$, '4 rows');
CALL t.is('auditor@acme.example', $$SELECT created_by FROM defakto.service_accounts$$, 'operator@acme.example');
CALL t.is('admin@acme.example', $$SELECT defakto.create_service_account('deployer', 'auditor')$$, '23505');
CALL t.is('owner@globex.example', $$SELECT defakto.create_service_account('deployer', 'auditor')$$, 'sa:globex/deployer');
CALL t.is('superuser', $$
    SELECT name FROM unnest(ARRAY[NULL, '', 'a/b', 'a b', '-a', 'a@b', repeat('a', 64)]) name
    WHERE t.run('admin@acme.example', format('SELECT defakto.create_service_account(%L, %L)', name, 'auditor')) <> '22023'$$, '');
CALL t.is('admin@acme.example', $$SELECT defakto.create_service_account('x', 'realm_admin')$$, '22023');
CALL t.is('admin@acme.example', $$SELECT defakto.delete_service_account('missing')$$, '22023');
CALL t.is('owner@globex.example', $$SELECT defakto.delete_service_account('sa:acme/deployer')$$, '22023');

-- It is never an Owner, and whatever its role has neither an Owner's actions nor service_account.create.
CALL t.is('owner@acme.example', $$SELECT defakto.create_service_account('x', 'owner')$$, '23514');
CALL t.is('system', $$SELECT defakto.set_role('sa:acme/deployer', 'owner', 'acme')$$, '23514');
CALL t.is('superuser', $$UPDATE defakto.service_accounts SET role = 'owner'$$, '23514');
CALL t.does('owner@acme.example', $$SELECT defakto.create_role('deputy', '{}', inherits => 'owner') IS NOT NULL$$, 'true');
CALL t.does('owner@acme.example', $$SELECT defakto.create_service_account('deputy', 'deputy')$$, 'sa:acme/deputy');
CALL t.is('system', $$
    SELECT action FROM defakto.actions WHERE defakto_can('sa:acme/deputy', action)
        = (minimum_role = 'owner' OR action = 'service_account.create')$$, '');
CALL t.is('sa:acme/deputy', $$SELECT defakto.create_service_account('x', 'auditor')$$, '42501');
CALL t.is('sa:acme/deputy', $$SELECT defakto.invite_user('x@acme.example', 'auditor')$$, '42501');
CALL t.is('sa:acme/deputy', $$SELECT defakto.delete_user('auditor@acme.example')$$, '42501');

-- Nobody gives an account more than they hold, and a realm role counts only in its realm.
CALL t.is('auditor@acme.example', $$SELECT defakto.create_service_account('x', 'auditor')$$, 'sa:acme/x');
CALL t.is('auditor@acme.example', $$SELECT defakto.create_service_account('x', 'operator')$$, '42501');
CALL t.is('lead@acme.example', $$SELECT defakto.create_service_account('x', 'operator')$$, '42501');
CALL t.is('auditor@acme.example', $$SELECT defakto.create_service_account('x', 'analyst')$$, '42501');
CALL t.is('operator@acme.example', $$SELECT defakto.set_role('sa:acme/deployer', 'manager')$$, '42501');
CALL t.is('operator@acme.example', $$SELECT defakto.set_role('sa:acme/deployer', 'auditor')$$, '');
CALL t.is('sa:acme/deployer', $$SELECT defakto.set_role('sa:acme/deployer', 'auditor')$$, '42501');

-- Its creator and an Administrator manage it. A Manager, who holds all that it does, does not.
CALL t.is('superuser', format($$
    SELECT who || ' ' || string_agg(t.run(who || '@acme.example', statement, keep => false), '/' ORDER BY n)
    FROM unnest('{operator, admin, manager}'::text[]) who, unnest(ARRAY[%L, %L, %L,
        'UPDATE defakto.service_accounts SET description = ''x'' WHERE name = ''deployer''',
        'SELECT defakto.delete_service_account_key(t.id(''deployer/key''), force => true)']) WITH ORDINALITY s (statement, n)
    GROUP BY who ORDER BY who$$, :'add_key', :'disable_key', :'delete_account'),
    'admin 1 rows/1 rows//1 rows/,manager 42501/42501/42501/42501/42501,operator 1 rows/1 rows//1 rows/');
CALL t.is('manager@acme.example', $$DELETE FROM defakto.service_account_keys$$, '42501');
CALL t.is('owner@globex.example', :'add_key', '42501');
CALL t.is('owner@globex.example', :'disable_key', '0 rows');
\set delete_key 'SELECT defakto.delete_service_account_key(t.id(''deployer/key''), force => true)'
CALL t.is('owner@globex.example', :'delete_key', '42501');
CALL t.is('auditor@acme.example', :'delete_key', '42501');
CALL t.is('role regress_outsider', :'delete_key', '42501');

-- A demoted creator cannot get the old role back by a key, but can still switch one off.
BEGIN;
CALL t.does('owner@acme.example', $$SELECT defakto.set_role('operator@acme.example', 'auditor')$$, '');
CALL t.is('operator@acme.example', :'add_key', '42501 | permission denied to manage "sa:acme/deployer"'
    ' | "operator@acme.example" does not hold action "cicd_profile.create".'
    ' | Nobody hands out, or takes control of, more than they hold.');
CALL t.is('operator@acme.example', :'delete_account', '42501');
CALL t.is('operator@acme.example', $$SELECT defakto.set_role('sa:acme/deployer', 'auditor')$$, '42501');
CALL t.is('operator@acme.example', $$UPDATE defakto.service_account_keys SET public_key = t.key('mine')$$, '23514');
CALL t.does('operator@acme.example', :'disable_key', '1 rows');
CALL t.is('operator@acme.example', :'enable_key', '42501');
CALL t.is('operator@acme.example', $$
    MERGE INTO defakto.service_account_keys USING (SELECT) s ON true WHEN MATCHED THEN UPDATE SET active = true$$, '42501');
-- Nor by way of an account that is within reach.
CALL t.does('operator@acme.example', $$SELECT defakto.create_service_account('decoy', 'auditor')$$, 'sa:acme/decoy');
CALL t.does('operator@acme.example', $$
    INSERT INTO defakto.service_account_keys (service_account_id, public_key) VALUES (t.account('decoy'), t.key('mine'))$$, '1 rows');
CALL t.is('operator@acme.example', $$
    UPDATE defakto.service_account_keys SET service_account_id = t.account('deployer') WHERE active$$, '23514');
CALL t.is('operator@acme.example', $$
    INSERT INTO defakto.service_account_keys (id, service_account_id, public_key)
    VALUES (t.id('deployer/key'), t.account('decoy'), t.key('other')) ON CONFLICT (id) DO UPDATE SET active = true$$, '42501');
ROLLBACK;

-- The account's realm roles count too, and the creator's do only if they do not expire.
BEGIN;
CALL t.does('owner@acme.example', $$SELECT defakto.set_role('operator@acme.example', 'auditor'), defakto.set_role('sa:acme/deployer', 'auditor')$$, '');
CALL t.is('operator@acme.example', :'add_key', '1 rows');
CALL t.does('admin@acme.example', $$SELECT defakto.assign_realm_role('sa:acme/deployer', 'payments')$$, '');
CALL t.is('operator@acme.example', :'add_key', '42501');
CALL t.does('admin@acme.example', $$SELECT defakto.assign_realm_role('operator@acme.example', 'webapp')$$, '');
CALL t.does('admin@acme.example', $$SELECT defakto.assign_realm_role('operator@acme.example', 'payments', expires_at => now() + '1 hour')$$, '');
CALL t.is('operator@acme.example', :'add_key', '42501');
CALL t.does('admin@acme.example', $$SELECT defakto.remove_realm_role('operator@acme.example', 'payments')$$, '');
CALL t.does('admin@acme.example', $$SELECT defakto.assign_realm_role('operator@acme.example', 'payments')$$, '');
CALL t.is('operator@acme.example', :'add_key', '1 rows');
ROLLBACK;

-- The right to manage anyone's account is within the same rule.
CALL t.member('keeper', '{service_account.read, service_account.describe, service_account.update, service_account.delete}');
CALL t.is('keeper@acme.example', :'add_key', '42501');
CALL t.is('keeper@acme.example', :'delete_account', '42501');
CALL t.is('keeper@acme.example', :'disable_key', '1 rows');

-- It outlives its creator, and a later user of that name is not its creator.
BEGIN;
CALL t.does('owner@acme.example', $$SELECT defakto.delete_user('operator@acme.example')$$, '');
CALL t.is('sa:acme/deployer', $$SELECT count(*) FROM defakto.clusters$$, '4');
CALL t.does('system', $$SELECT defakto.add_user('operator@acme.example', 'operator', 'acme') IS NOT NULL$$, 'true');
CALL t.is('operator@acme.example', :'add_key', '42501');
ROLLBACK;

-- Someone who may not list accounts cannot tell whether one exists.
CALL t.member('blind', '{}');
CALL t.is('blind@acme.example', $$SELECT defakto.delete_service_account('deployer')$$,
    t.run('blind@acme.example', $$SELECT defakto.delete_service_account('missing')$$, words => true));

-- Plain DML changes the description of an account and the flag of a key, and nothing else.
CALL t.same(t.changeable('owner@acme.example', 'defakto.service_accounts', t.account('deployer')), 'description');
CALL t.same(t.changeable('owner@acme.example', 'defakto.service_account_keys', t.id('deployer/key')), 'active');
CALL t.is('operator@acme.example', $$UPDATE defakto.service_accounts SET role = 'administrator' WHERE name = 'deployer'$$, '42501');
CALL t.is('owner@acme.example', $$DELETE FROM defakto.service_accounts$$, '42501');
CALL t.is('owner@acme.example', $$
    INSERT INTO defakto.service_accounts (organization_id, name, principal, role)
    VALUES (t.org('acme'), 'x', 'sa:acme/x', 'administrator')$$, '42501');

-- Bad keys.
CALL t.is('admin@acme.example', replace(:'add_key', $$t.key('new')$$, $$'not a key'$$), '22023');
CALL t.is('admin@acme.example', replace(:'add_key', $$t.key('new')$$, $$'MCowBQYDK2VwAyEA' || t.key('deployer/key')$$), '23505');
CALL t.is('admin@acme.example', $$INSERT INTO defakto.service_account_keys (public_key) VALUES (t.key('new'))$$, '23502');

-- What is active is deleted only with force.
CALL t.is('admin@acme.example', $$DELETE FROM defakto.service_account_keys$$, '23503');
CALL t.is('admin@acme.example', $$SELECT defakto.delete_service_account_key(t.id('deployer/key'))$$, '23503');
CALL t.is('admin@acme.example', $$SELECT defakto.delete_service_account('deployer', force => NULL)$$, '23503');
BEGIN;
CALL t.does('admin@acme.example', :'disable_key', '1 rows');
CALL t.is('admin@acme.example', $$DELETE FROM defakto.service_account_keys$$, '1 rows');
CALL t.is('admin@acme.example', $$SELECT defakto.delete_service_account('sa:acme/deployer')$$, '');
ROLLBACK;
CALL t.does('admin@acme.example', $$SELECT defakto.assign_realm_role('sa:acme/deployer', 'payments')$$, '');
CALL t.does('admin@acme.example', :'delete_account', '');
CALL t.is('sa:acme/deployer', $$SELECT count(*) FROM defakto.clusters$$, '0');
CALL t.is('system', $$
    SELECT id FROM defakto.service_account_keys
    UNION ALL SELECT id FROM defakto.realm_role_assignments WHERE principal = 'sa:acme/deployer'$$, '');
\i test/teardown.sql
