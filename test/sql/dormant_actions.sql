-- An action that does not count today, and may tomorrow, is handed out like any other.
\i test/fixture.sql
SELECT FROM defakto.create_role('remover', '{user.delete, service_account.update}', inherits => 'auditor', organization => 'acme');
SELECT FROM defakto.create_role('sleeper', '{user.delete}', inherits => 'auditor', organization => 'acme');

CALL t.is('auditor@acme.example', $$SELECT defakto.create_service_account('mine', 'sleeper')$$,
    '42501 | permission denied to hand out role "sleeper" | "auditor@acme.example" does not hold action "user.delete". | '
    'Nobody hands out, or takes control of, more than they hold.');
CALL t.does('auditor@acme.example', $$SELECT defakto.create_service_account('mine', 'auditor')$$, 'sa:acme/mine');
CALL t.is('auditor@acme.example', $$SELECT defakto.set_role('sa:acme/mine', 'sleeper')$$, '42501');

-- Nor is an account that has one taken over with a key, except by an account that has it too.
CALL t.does('owner@acme.example', $$SELECT defakto.set_role('sa:acme/mine', 'remover')$$, '');
\set key 'INSERT INTO defakto.service_account_keys (service_account_id, public_key) SELECT id, t.key(name) FROM defakto.service_accounts'
CALL t.is('admin@acme.example', :'key', '42501');
CALL t.is('owner@acme.example', :'key', '1 rows');
CALL t.is('sa:acme/mine', :'key', '1 rows');

-- The same in a realm.
SELECT FROM defakto.define_action('vault.open', 'owner'),
            defakto.create_role('opener', '{vault.open}', 'realm', organization => 'acme');
CALL t.is('admin@acme.example', $$SELECT defakto.assign_realm_role('sa:acme/mine', 'payments', 'opener')$$, '42501');
CALL t.is('owner@acme.example', $$SELECT defakto.assign_realm_role('sa:acme/mine', 'payments', 'opener')$$, '');

-- A name that stayed behind in a role, or with a minimum, means nothing when it is defined again.
UPDATE defakto.roles SET actions = actions || '{gone.read}' WHERE name = 'remover';
INSERT INTO defakto._minimum_roles VALUES ('gone.read', 'auditor');
SELECT FROM defakto.define_action('gone.read', 'administrator');
CALL t.is('system', $$SELECT defakto_can('sa:acme/mine', 'gone.read')$$, 'false');
\i test/teardown.sql
