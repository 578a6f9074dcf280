-- define_action, undefine_action and set_minimum_role.
\i test/fixture.sql

CALL t.does('superuser', $$SELECT defakto.define_action(' Report.Run ', ' Manager ')$$, '');
CALL t.does('superuser', $$SELECT defakto.define_action('report.file', 'admin', realm_admin => true)$$, '');
CALL t.is('auditor@acme.example', $$SELECT concat_ws(' ', action, minimum_role, realm_admin, basis)
    FROM defakto.actions WHERE action LIKE 'report.%' ORDER BY 1$$,
    'report.file administrator t custom,report.run manager f custom');
CALL t.is('system', $$SELECT principal FROM defakto.who_can('report.run', 'payments', 'acme') ORDER BY 1$$,
    'admin@acme.example,manager@acme.example,owner@acme.example');
CALL t.is('system', $$SELECT principal FROM defakto.who_can('report.file', 'payments', 'acme') ORDER BY 1$$,
    'admin@acme.example,lead@acme.example,owner@acme.example');

-- Only a superuser, and not one who acts as a principal.
CALL t.is('system', $$SELECT defakto.define_action('a.b', 'owner')$$, '42501');
CALL t.is('system', $$SELECT defakto.undefine_action('report.run')$$, '42501');
CALL t.is('system', $$SELECT defakto.set_minimum_role('report.run', 'auditor')$$, '42501');
CALL t.is('owner@acme.example', $$SELECT defakto.set_minimum_role('report.run', 'auditor')$$, '42501');
CALL t.is('superuser', $$SELECT set_config('defakto.principal', 'owner@acme.example', true),
                                defakto.define_action('a.b', 'owner')$$, '42501');

-- Bad input.
CALL t.is('superuser', $$SELECT defakto.define_action('report.run', 'owner')$$, '23505');
CALL t.is('superuser', $$SELECT defakto.define_action('cluster.read', 'owner')$$, '23505');
CALL t.is('superuser', $$SELECT defakto.define_action(NULL, 'owner')$$, '22023');
CALL t.is('superuser', $$SELECT defakto.define_action('report', 'owner')$$, '22023');
CALL t.is('superuser', $$SELECT defakto.define_action('a.b c.d', 'owner')$$, '22023');
CALL t.is('superuser', $$SELECT defakto.define_action('a.' || repeat('b', 5000), 'owner')$$, '22023');
CALL t.is('superuser', $$SELECT defakto.define_action('a.b', NULL)$$, '22023');
CALL t.is('superuser', $$SELECT defakto.define_action('a.b', 'realm_admin')$$, '22023');
CALL t.is('superuser', $$SELECT defakto.define_action('a.b', 'owner', NULL)$$, '22023');
CALL t.is('superuser', $$SELECT defakto.set_minimum_role('report.rnu', 'owner')$$, '22023');
CALL t.is('superuser', $$SELECT defakto.set_minimum_role(NULL, 'owner')$$, '22023');
CALL t.is('superuser', $$SELECT defakto.set_minimum_role('report.run', 'nobody')$$, '22023');
CALL t.is('superuser', $$SELECT defakto.set_minimum_role('report.run', NULL)$$, '22023');
CALL t.is('superuser', $$SELECT defakto.undefine_action('report.rnu')$$, '22023');
CALL t.is('superuser', $$SELECT defakto.undefine_action('cluster.read')$$, '22023');

-- A new minimum holds at once: in a warm cache, a cached plan, an heir of a built-in role, a message.
CREATE FUNCTION t.touch() RETURNS SETOF text LANGUAGE plpgsql AS
$$ BEGIN RETURN QUERY UPDATE defakto.clusters SET description = 'x' WHERE name = 'web-1' RETURNING name::text; END $$;
SELECT defakto.create_role('engineer', '{}', inherits => 'operator', organization => 'acme') IS NOT NULL AS created;
SELECT defakto.set_role('auditor@acme.example', 'engineer', 'acme');
CALL t.is('operator@acme.example', 'SELECT t.touch()', 'web-1');
CALL t.is('auditor@acme.example', 'SELECT t.touch()', 'web-1');
SELECT defakto.set_minimum_role(' Cluster.Update ', 'Manager');
CALL t.is('operator@acme.example', 'SELECT t.touch()', '42501 | permission denied for action "cluster.update" | '
    '"operator@acme.example" is an Operator. | It needs Manager or above, or Realm Admin of the row''s realm.');
CALL t.is('auditor@acme.example', 'SELECT t.touch()', '42501');
CALL t.is('manager@acme.example', 'SELECT t.touch()', 'web-1');
CALL t.is('lead@acme.example', $$UPDATE defakto.clusters SET description = 'x'$$, '2 rows');
CALL t.is('owner@globex.example', $$SELECT concat_ws(' ', operator, manager) FROM defakto.permission_matrix
                                    WHERE action = 'cluster.update'$$, 'f t');
CALL t.is('system', $$SELECT default_minimum_role FROM defakto.actions WHERE action = 'cluster.update'$$, 'operator');
BEGIN;
SELECT defakto.set_minimum_role('cluster.update', 'operator');
CALL t.is('operator@acme.example', 'SELECT t.touch()', 'web-1');
ROLLBACK;
CALL t.is('operator@acme.example', 'SELECT t.touch()', '42501');

-- What only an Owner has, no service account has.
CALL t.does('owner@acme.example', $$SELECT defakto.create_service_account('ci', 'administrator')$$, 'sa:acme/ci');
CALL t.is('system', $$SELECT defakto_can('sa:acme/ci', 'report.run')$$, 'true');
SELECT defakto.set_minimum_role('report.run', 'owner');
CALL t.is('system', $$SELECT defakto_can('sa:acme/ci', 'report.run')$$, 'false');

-- An action in a role or a policy stays. One that goes takes its minimum along.
CALL t.does('system', $$SELECT defakto.update_role('engineer', '{report.run}', organization => 'acme')$$, '');
CALL t.is('superuser', $$SELECT defakto.undefine_action('report.run')$$, '23503');
CALL t.does('system', $$SELECT defakto.update_role('engineer', '{}', organization => 'acme')$$, '');
CREATE TABLE t.reports (organization_id uuid);
CREATE POLICY run ON t.reports USING (defakto_can(defakto_principal(), 'Report.Run', NULL::uuid, organization_id));
CALL t.is('superuser', $$SELECT defakto.undefine_action('report.run')$$, '23503');
DROP TABLE t.reports;
CALL t.does('superuser', $$SELECT defakto.undefine_action('report.run')$$, '');
CALL t.is('system', $$SELECT defakto_can('owner@acme.example', 'report.run')$$, '22023');
SELECT defakto.define_action('report.run', 'operator');
CALL t.is('system', $$SELECT defakto_can('operator@acme.example', 'report.run')$$, 'true');

\i test/teardown.sql
