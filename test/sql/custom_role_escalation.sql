-- Nobody gains or hands out more than they hold by way of a custom role.
\i test/fixture.sql

-- clerk@ manages roles and members and reads clusters, and is Realm Admin of payments.
\set clerk 'clerk@acme.example'
SELECT count(defakto.create_role(name, actions::text[], scope, inherits, 'acme')) FROM (VALUES
    ('clerk', '{role.create, role.update, role.delete, role_assignment.create, user.change_role, invitation.create,
                service_account.create, service_account.manage_own, cluster.read, realm.read}', 'organization', NULL),
    ('reader', '{cluster.read}', 'organization', NULL), ('writer', '{cluster.create}', 'organization', NULL),
    ('hidden_writer', '{}', 'organization', 'writer'), ('deputy', '{}', 'organization', 'owner'),
    ('deployer', '{cluster.update}', 'realm', NULL)) r (name, actions, scope, inherits);
SELECT count(defakto.add_user(role || '@acme.example', role, 'acme')) FROM unnest('{clerk, reader, writer, deputy}'::text[]) role;
SELECT defakto.assign_realm_role(:'clerk', 'payments', organization => 'acme');

-- Creating. What is held in one realm cannot go into a role, which may be given in any.
CALL t.is(:'clerk', $$SELECT defakto.create_role('r', '{realm.read}', inherits => 'reader') IS NULL$$, 'false');
CALL t.is(:'clerk', $$SELECT defakto.create_role('r', '{cluster.read, cluster.create}')$$,
    '42501 | permission denied to put these actions into a role | "clerk@acme.example" does not hold action '
    '"cluster.create". | Nobody hands out, or takes control of, more than they hold.');
CALL t.is(:'clerk', $$SELECT defakto.create_role('r', '{cluster.create}', 'realm')$$, '42501');
CALL t.is(:'clerk', $$SELECT defakto.create_role('r', '{}', 'realm', 'realm_admin')$$, '42501');
CALL t.is(:'clerk', $$SELECT defakto.create_role('r', '{}', inherits => 'auditor')$$, '42501');
CALL t.is(:'clerk', $$SELECT defakto.create_role('r', '{}', inherits => 'hidden_writer')$$, '42501');
CALL t.is('admin@acme.example', $$SELECT defakto.create_role('r', '{user.change_role}')$$, '42501');

-- Changing: one's own role, a lesser one, and one that holds more.
CALL t.is(:'clerk', $$SELECT defakto.update_role('reader', '{realm.read}')$$, '');
CALL t.is(:'clerk', $$SELECT defakto.update_role('clerk', '{cluster.create}')$$, '42501');
CALL t.is(:'clerk', $$SELECT defakto.update_role('clerk', inherits => 'administrator')$$, '42501');
CALL t.is(:'clerk', $$SELECT defakto.update_role('reader', inherits => 'hidden_writer')$$, '42501');
CALL t.is(:'clerk', $$SELECT defakto.update_role('writer', '{}')$$, '42501');
CALL t.is(:'clerk', $$SELECT defakto.update_role('hidden_writer', inherits => '')$$, '42501');
CALL t.is(:'clerk', $$SELECT defakto.delete_role('hidden_writer')$$, '42501');

-- Handing out, in each way.
CALL t.is(:'clerk', $$SELECT defakto.set_role('reader@acme.example', 'clerk')$$, '');
CALL t.is(:'clerk', $$SELECT defakto.set_role('reader@acme.example', 'hidden_writer')$$, '42501');
CALL t.is(:'clerk', $$SELECT defakto.set_role('clerk@acme.example', 'writer')$$, '42501');
CALL t.is(:'clerk', $$SELECT defakto.set_role('writer@acme.example', 'reader')$$, '42501');
CALL t.is(:'clerk', $$SELECT defakto.invite_user('new@acme.example', 'reader') IS NULL$$, 'false');
CALL t.is(:'clerk', $$SELECT defakto.invite_user('new@acme.example', 'hidden_writer')$$, '42501');
CALL t.is(:'clerk', $$SELECT defakto.create_service_account('ci', 'reader')$$, 'sa:acme/ci');
CALL t.is(:'clerk', $$SELECT defakto.create_service_account('ci', 'hidden_writer')$$, '42501');
CALL t.is(:'clerk', $$SELECT defakto.assign_realm_role('reader@acme.example', 'payments', 'deployer')$$, '');
CALL t.is(:'clerk', $$SELECT defakto.assign_realm_role('reader@acme.example', 'webapp', 'deployer')$$, '42501');

-- A role that will expire is not held for this, not even to hand out for a shorter time.
SELECT defakto.assign_realm_role(:'clerk', 'webapp', expires_at => now() + '1 day', organization => 'acme');
CALL t.is(:'clerk', $$SELECT defakto.assign_realm_role('clerk@acme.example', 'webapp', 'deployer')$$,
    '42501 | permission denied to hand out role "deployer" | "clerk@acme.example" does not hold action '
    '"cluster.update" other than for a time. | Nobody hands out, or takes control of, more than they hold.');
CALL t.is(:'clerk', $$SELECT defakto.assign_realm_role('reader@acme.example', 'webapp', 'deployer', now() + '1 hour')$$, '42501');

-- An invitation is void once its role has outgrown its creator, who cannot give the account a key either.
SELECT t.run(:'clerk', $$SELECT defakto.invite_user('new@acme.example', 'reader')$$) AS code \gset
CALL t.does(:'clerk', $$SELECT defakto.create_service_account('ci', 'reader')$$, 'sa:acme/ci');
SELECT format($$INSERT INTO defakto.service_account_keys (service_account_id, public_key) VALUES (%L, t.key('k'))$$, id) AS add_key
FROM defakto.service_accounts \gset
CALL t.is('new@acme.example', format('SELECT defakto.accept_invitation(%L) IS NULL', :'code'), 'false');
CALL t.is(:'clerk', :'add_key', '1 rows');
CALL t.does('owner@acme.example', $$SELECT defakto.update_role('reader', inherits => 'operator')$$, '');
CALL t.is('new@acme.example', format('SELECT defakto.accept_invitation(%L)', :'code'), '42501');
CALL t.is(:'clerk', :'add_key', '42501');

-- To inherit from Owner is not to be one, and gives a service account none of an Owner's own actions.
CALL t.is('deputy@acme.example', $$SELECT defakto.set_role('admin@acme.example', 'auditor')$$, '');
CALL t.is('deputy@acme.example', $$SELECT defakto.set_role('deputy@acme.example', 'owner')$$, '42501');
CALL t.is('deputy@acme.example', $$SELECT defakto.delete_user('owner@acme.example')$$, '42501');
CALL t.is('owner@acme.example', $$SELECT defakto.set_role('owner@acme.example', 'deputy')$$, '23514');
CALL t.does('owner@acme.example', $$SELECT defakto.set_role('sa:acme/ci', 'deputy')$$, '');
CALL t.is('sa:acme/ci', $$SELECT defakto.create_role('r', '{realm.create}') IS NULL$$, 'false');
CALL t.is('sa:acme/ci', $$SELECT defakto.create_role('r', '{user.delete}')$$, '42501');
CALL t.is('sa:acme/ci', $$SELECT defakto.create_role('r', '{}', inherits => 'deputy')$$, '42501');

\i test/teardown.sql
