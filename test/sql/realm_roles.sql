\i test/fixture.sql
\i test/by_role.sql
CALL t.needs('auditor', $$SELECT principal || ' ' || role FROM defakto.realm_role_assignments$$,
             'lead@acme.example realm_admin', 'lead@acme.example realm_admin', '', '');

-- Assigning and removing are an Administrator's: a Realm Admin does neither, even in her own realm.
CALL t.needs('admin', $$SELECT defakto.assign_realm_role('auditor@acme.example', 'payments')$$, '', globex => '22023');
CALL t.needs('admin', $$SELECT defakto.assign_realm_role('auditor@acme.example', 'payments', organization => 'acme')$$, '');
CALL t.needs('admin', $$SELECT defakto.remove_realm_role('lead@acme.example', 'payments')$$, '', globex => '22023');
CALL t.needs('admin', $$SELECT defakto.remove_realm_role('lead@acme.example', 'payments', organization => 'acme')$$, '');
CALL t.is('owner@acme.example', $$UPDATE defakto.realm_role_assignments SET realm_id = t.id('webapp')$$, '42501');
CALL t.is('owner@acme.example', $$DELETE FROM defakto.realm_role_assignments$$, '42501');

-- A realm role sits on an organization role, in a realm of the same organization.
CALL t.is('system', $$SELECT defakto.assign_realm_role('owner@globex.example', 'payments', organization => 'acme')$$,
          '22023 | unknown principal "owner@globex.example"');
CALL t.is('system', $$SELECT defakto.assign_realm_role('lead@acme.example', t.id('research')::text, organization => 'acme')$$,
          '22023');
CALL t.is('admin@acme.example', $$SELECT defakto.assign_realm_role('lead@acme.example', 'webapp', 'operator')$$,
          '22023 | role "operator" has organization scope | A role of realm scope is needed here.');
CALL t.is('admin@acme.example', $$SELECT defakto.assign_realm_role('lead@acme.example', 'payments')$$, '23505');
CALL t.is('admin@acme.example', $$SELECT defakto.remove_realm_role('lead@acme.example', 'webapp')$$,
          '22023 | "lead@acme.example" does not have role "realm_admin" in realm "webapp"');

-- Roles in several realms add up, and each goes alone.
CREATE FUNCTION t.writes() RETURNS text LANGUAGE sql AS $$
    SELECT coalesce(string_agg(name, ' ' ORDER BY name), '') FROM defakto.realms
    WHERE defakto_can(defakto_principal(), 'cluster.create', id)
$$;
CALL t.does('admin@acme.example', $$SELECT defakto.assign_realm_role('lead@acme.example', 'webapp')$$, '');
CALL t.is('lead@acme.example', $$SELECT t.writes()$$, 'payments webapp');
CALL t.is('lead@acme.example', $$SELECT defakto_require('cluster.create')$$,
    '42501 | permission denied for action "cluster.create" | "lead@acme.example" is an Auditor, and Realm Admin of '
    '"acme.example/payments", and Realm Admin of "acme.example/webapp". | It needs Operator or above.');
CALL t.does('admin@acme.example', $$SELECT defakto.remove_realm_role('lead@acme.example', 'payments')$$, '');
CALL t.is('lead@acme.example', $$SELECT t.writes()$$, 'webapp');

-- One stays through a change of organization role, and does not reach the holder's other organization.
CALL t.does('owner@acme.example', $$SELECT defakto.set_role('lead@acme.example', role)
    FROM unnest('{manager, auditor}'::text[]) role$$, ',');
CALL t.does('system', $$SELECT defakto.add_user('lead@acme.example', 'auditor', 'globex') IS NOT NULL$$, 'true');
CALL t.is('lead@acme.example in acme', $$SELECT t.writes()$$, 'webapp');
CALL t.is('lead@acme.example in globex', $$SELECT defakto_realms('cluster.create')$$, '{}');

-- It goes with its holder, and does not come back with the name.
CALL t.does('owner@acme.example', $$SELECT defakto.delete_user('lead@acme.example')$$, '');
CALL t.does('system', $$SELECT defakto.add_user('lead@acme.example', 'auditor', 'acme') IS NOT NULL$$, 'true');
CALL t.is('lead@acme.example in acme', $$SELECT t.writes()$$, '');

-- It goes with its realm, and does not come back with the name or the id.
CALL t.does('admin@acme.example', $$SELECT defakto.assign_realm_role('auditor@acme.example', 'webapp')$$, '');
CALL t.does('auditor@acme.example', $$DELETE FROM defakto.clusters$$, '1 rows');
CALL t.does('admin@acme.example', $$DELETE FROM defakto.realms WHERE name = 'webapp'$$, '1 rows');
CALL t.does('admin@acme.example', $$INSERT INTO defakto.realms (id, trust_domain_id, name)
    VALUES (t.id('webapp'), t.id('acme.example'), 'webapp')$$, '1 rows');
CALL t.is('auditor@acme.example', $$SELECT t.writes()$$, '');
CALL t.is('system', $$SELECT principal FROM defakto.realm_role_assignments$$, '');
\i test/teardown.sql
