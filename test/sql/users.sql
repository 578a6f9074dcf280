\i test/fixture.sql
\i test/by_role.sql
CALL t.needs('auditor', $$SELECT count(*) FROM defakto.users$$, '7', '7', '2', '0');

-- Nobody writes the table directly.
CALL t.is('owner@acme.example', $$UPDATE defakto.users SET role = 'owner'$$, '42501');
CALL t.is('owner@acme.example', $$DELETE FROM defakto.users WHERE role = 'auditor'$$, '42501');
CALL t.is('system', $$INSERT INTO defakto.users (organization_id, name, role) VALUES (t.org('acme'), 'new', 'owner')$$,
          '42501');

-- add_user is for the system or a GRANT EXECUTE, and never for a principal.
CALL t.is('system', $$SELECT defakto.add_user('new@acme.example', 'auditor')$$,
    '22023 | no organization is named | Pass organization => ''name'', or act as one of its members.');
CALL t.is('system', $$SELECT defakto.add_user('LEAD@acme.example', 'owner', 'acme')$$,
          '23505 | member "lead@acme.example" already exists');
CALL t.is('system', $$SELECT defakto.add_user('new@acme.example', 'realm_admin', 'acme')$$, '22023');
CALL t.is('nobody', $$SELECT defakto.add_user('new@acme.example', 'manager', 'acme')$$, '42501');
GRANT EXECUTE ON FUNCTION defakto.add_user TO regress_gateway;
CALL t.is('owner@acme.example', $$SELECT defakto.add_user('new@acme.example', 'manager', 'acme')$$, '42501');
CALL t.is('stranger', $$SELECT defakto.add_user('stranger', 'owner', 'acme')$$, '42501');
CALL t.is('new@acme.example', $$SELECT defakto_require('key_set.prepare')$$, '42501');
CALL t.does('nobody', $$SELECT defakto.add_user('new@acme.example', 'manager', 'acme') IS NOT NULL$$, 'true');
CALL t.is('new@acme.example', $$SELECT defakto_require('key_set.prepare')$$, '');

-- Changing and deleting are an Owner's, in the acting organization only.
CALL t.needs('owner', $$SELECT defakto.set_role('new@acme.example', 'auditor')$$, '', globex => '22023');
CALL t.needs('owner', $$SELECT defakto.set_role('new@acme.example', 'auditor', 'acme')$$, '');
CALL t.needs('owner', $$SELECT defakto.delete_user('new@acme.example')$$, '', globex => '22023');
CALL t.needs('owner', $$SELECT defakto.delete_user('new@acme.example', 'acme')$$, '');
CALL t.is('owner@acme.example', $$SELECT defakto.set_role('new@acme.example', 'realm_admin')$$, '22023');

-- One name has a role of its own in each organization.
CALL t.does('owner@acme.example', $$SELECT defakto.set_role('both@corp.example', 'operator')$$, '');
CALL t.is('both@corp.example', $$SELECT role FROM defakto.my_organizations ORDER BY name$$, 'operator,administrator');
CALL t.does('owner@acme.example', $$SELECT defakto.delete_user('both@corp.example')$$, '');
CALL t.is('both@corp.example', $$SELECT name FROM defakto.clusters$$, 'lab-1');

-- The last Owner stays, whoever asks.
CALL t.is('owner@acme.example', $$SELECT defakto.set_role('owner@acme.example', 'administrator')$$,
          '23514 | an organization must have an Owner | Make another user an Owner first.');
CALL t.is('owner@acme.example', $$SELECT defakto.delete_user('owner@acme.example')$$, '23514');
CALL t.is('owner@acme.example', $$SELECT defakto.set_role('owner@acme.example', 'owner')$$, '');
CALL t.is('system', $$SELECT defakto.set_role('owner@acme.example', 'auditor', 'acme')$$, '23514');
CALL t.is('system', $$SELECT defakto.delete_user('owner@acme.example', 'acme')$$, '23514');
CALL t.is('superuser', $$UPDATE defakto.users SET role = 'auditor'$$, '23514');
CALL t.is('superuser', $$DELETE FROM defakto.users WHERE name = 'owner@acme.example'$$, '23514');

-- With a second one, either may go, but not both.
CALL t.does('owner@acme.example', $$SELECT defakto.set_role('new@acme.example', 'owner')$$, '');
CALL t.is('system', $$SELECT defakto.delete_user(name, 'acme')
    FROM unnest('{owner@acme.example, new@acme.example}'::text[]) name$$, '23514');
CALL t.is('new@acme.example', $$SELECT defakto.delete_user('owner@acme.example')$$, '');
CALL t.is('new@acme.example', $$SELECT defakto.delete_user('new@acme.example')$$, '');

-- Given these actions, an Administrator still neither makes nor touches an Owner.
CALL t.does('superuser', $$SELECT count(defakto.set_minimum_role(action, 'administrator'))
    FROM defakto.actions WHERE minimum_role = 'owner'$$, '6');
CALL t.is('admin@acme.example', $$SELECT defakto.set_role('manager@acme.example', 'administrator')$$, '');
CALL t.is('admin@acme.example', $$SELECT defakto.set_role('admin@acme.example', 'owner')$$,
    '42501 | permission denied to hand out role "owner" | "admin@acme.example" does not hold the role of Owner. | '
    'Nobody hands out, or takes control of, more than they hold.');
CALL t.is('admin@acme.example', $$SELECT defakto.set_role('new@acme.example', 'auditor')$$, '42501');
CALL t.is('admin@acme.example', $$SELECT defakto.delete_user('new@acme.example')$$, '42501');
\i test/teardown.sql
