-- explain, who_can and permissions: what they say, and who may ask.
\i test/fixture.sql

SET TimeZone = 'UTC';
SELECT count(defakto.create_role(name, actions::text[], scope, organization => 'acme')) FROM (VALUES
    ('guest', '{}', 'organization'), ('deployer', '{cluster.update}', 'realm')) r (name, actions, scope);
SELECT defakto.add_user('guest@acme.example', 'guest', 'acme') IS NOT NULL AS added,
       defakto.create_service_account('ci', 'administrator', 'acme');
SELECT count(defakto.assign_realm_role(principal, realm, role, until::timestamptz, 'acme')) FROM (VALUES
    ('guest@acme.example', 'webapp', 'deployer', '2999-01-01 UTC'), ('lead@acme.example', 'payments', 'deployer', NULL),
    ('operator@acme.example', 'payments', 'realm_admin', NULL)) a (principal, realm, role, until);

CREATE PROCEDURE t.explains(arguments text, wanted text) LANGUAGE plpgsql AS $$
BEGIN
    CALL t.is('auditor@acme.example', format('SELECT allowed || '': '' || reason FROM defakto.explain(%s)', arguments), wanted);
END
$$;
CALL t.explains($$' Manager@Acme.Example ', 'Cluster.Create', 'payments'$$, 'true: "manager@acme.example" is a Manager.');
CALL t.explains($$'lead@acme.example', 'cluster.create', 'payments'$$,
    'true: "lead@acme.example" is Realm Admin of "acme.example/payments".');
CALL t.explains($$'guest@acme.example', 'cluster.update', t.id('webapp')::text$$,
    'true: "guest@acme.example" is "deployer" in "acme.example/webapp" until 2999-01-01 00:00:00+00.');
CALL t.explains($$'guest@acme.example', 'cluster.create', 'webapp'$$, 'false: "guest@acme.example" has the role "guest", '
    'and "deployer" in "acme.example/webapp". It needs Operator or above, or Realm Admin of that realm.');
CALL t.explains($$'admin@acme.example', 'user.delete'$$, 'false: "admin@acme.example" is an Administrator. It needs Owner.');
CALL t.explains($$'sa:acme/ci', 'service_account.create'$$,
    'false: "sa:acme/ci" is an Administrator. No service account has this action, whatever its role.');
CALL t.explains($$'owner@acme.example', 'cluster.read', 'research'$$,
    'false: Realm "research" does not exist in this organization, or is hidden.');
CALL t.explains($$'owner@globex.example', 'cluster.read'$$, 'false: "owner@globex.example" is not a member of the organization.');
CALL t.explains($$'no@globex.example', 'cluster.read'$$, 'false: "no@globex.example" is not a member of the organization.');
CALL t.explains($$NULL, 'cluster.read'$$, 'false: No principal was given.');
CALL t.explains($$'owner@acme.example', 'cluster.raed'$$, '22023');
CALL t.explains($$'owner@acme.example', NULL$$, '22023');

CALL t.is('auditor@acme.example', $$SELECT principal || ' by ' || via FROM defakto.who_can('cluster.update', 'payments') ORDER BY 1$$,
    'admin@acme.example by administrator,lead@acme.example by deployer, realm_admin,manager@acme.example by manager,'
    'operator@acme.example by operator, realm_admin,owner@acme.example by owner,sa:acme/ci by administrator');
CALL t.is('auditor@acme.example', $$SELECT principal FROM defakto.who_can('cluster.update') WHERE via ~ 'realm|deployer'$$, '');
CALL t.is('auditor@acme.example', $$SELECT principal FROM defakto.who_can('user.delete')$$, 'owner@acme.example');
CALL t.is('auditor@acme.example', $$SELECT principal FROM defakto.who_can('cluster.read', 'research')$$, '');
CALL t.is('auditor@acme.example', $$SELECT defakto.who_can(NULL)$$, '22023');

CALL t.is('guest@acme.example', $$SELECT concat_ws(' ', action, realm, via) FROM defakto.permissions('guest@acme.example')$$,
    'cluster.update acme.example/webapp deployer');
CALL t.is('auditor@acme.example', $$SELECT concat_ws(' ', realm, via) FROM defakto.permissions('operator@acme.example')
    WHERE action = 'cluster.update' ORDER BY 1$$, 'acme.example/payments realm_admin,operator');
CALL t.is('auditor@acme.example', $$SELECT count(*) FROM defakto.permissions('owner@acme.example')$$, '82');
CALL t.is('auditor@acme.example', $$SELECT DISTINCT via FROM defakto.permissions('both@corp.example')$$, 'auditor');
CALL t.is('auditor@acme.example', $$SELECT action FROM defakto.permissions('owner@globex.example')$$, '');
CALL t.is('auditor@acme.example', $$SELECT action FROM defakto.permissions(NULL)$$, '');

-- About others, a principal needs role_assignment.read, and asks only within its organization.
CALL t.is('guest@acme.example', $$SELECT allowed FROM defakto.explain('guest@acme.example', 'user.read')$$, 'false');
CALL t.is('guest@acme.example', $$SELECT defakto.explain('owner@acme.example', 'user.read')$$, '42501');
CALL t.is('guest@acme.example', $$SELECT defakto.explain('no@acme.example', 'user.read')$$, '42501');
CALL t.is('guest@acme.example', $$SELECT defakto.permissions('owner@acme.example')$$, '42501');
CALL t.is('guest@acme.example', $$SELECT defakto.who_can('user.read')$$, '42501');
CALL t.is('stranger@acme.example', $$SELECT defakto.who_can('user.read')$$, '42501');
CALL t.is('both@corp.example in acme', $$SELECT defakto.explain('both@corp.example', 'user.read', organization => 'globex')$$, '42501');
CALL t.is('both@corp.example in acme', $$SELECT defakto.permissions('both@corp.example', 'globex')$$, '42501');
CALL t.is('both@corp.example in acme', $$SELECT defakto.who_can('user.read', organization => 'globex')$$, '42501');

-- A gateway with nobody acting asks about anyone, and must make the organization clear.
CALL t.is('nobody', $$SELECT allowed FROM defakto.explain('owner@globex.example', 'user.delete')$$, 'true');
CALL t.is('nobody', $$SELECT defakto.explain('both@corp.example', 'user.read')$$, '22023');
CALL t.is('nobody', $$SELECT defakto.permissions('both@corp.example')$$, '22023');
CALL t.is('nobody', $$SELECT DISTINCT via FROM defakto.permissions('both@corp.example', 'globex')$$, 'administrator');
CALL t.is('nobody', $$SELECT defakto.who_can('user.read')$$, '22023');
CALL t.is('nobody', $$SELECT defakto.who_can('user.read', organization => 'initech')$$, '22023');
CALL t.is('nobody', $$SELECT principal FROM defakto.who_can('user.delete', t.id('research')::text)$$, 'owner@globex.example');

-- A role that was not let in may not, even with the privileges.
GRANT USAGE ON SCHEMA defakto TO regress_outsider;
GRANT EXECUTE ON FUNCTION defakto.explain, defakto.who_can, defakto.permissions TO regress_outsider;
CALL t.is('role regress_outsider', $$SELECT defakto.explain('owner@acme.example', 'user.read')$$, '42501');
CALL t.is('role regress_outsider', $$SELECT defakto.who_can('user.read', organization => 'acme')$$, '42501');
CALL t.is('role regress_outsider', $$SELECT defakto.permissions('owner@acme.example')$$, '42501');

\i test/teardown.sql
