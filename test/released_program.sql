\set ECHO none
-- A program written against 0.1.0, for that version's data, with the answers that it got. It changes
-- nothing, and prints only what fails. An answer that changes here breaks someone's program.

-- Reads.
CALL t.is('lead@acme.example', $$SELECT name FROM defakto.clusters ORDER BY 1$$, 'pay-1,pay-2,shared,web-1');
CALL t.is('lead@acme.example', $$SELECT name FROM app.events ORDER BY 1$$, 'pay-1,pay-2,shared,web-1');
CALL t.is('owner@globex.example', $$SELECT name FROM app.early_events$$, 'lab-1');
CALL t.is('role regress_analyst', $$SELECT count(*) FROM app.notes$$, '4');
CALL t.is('both@corp.example in globex', $$SELECT name FROM app.notes JOIN defakto.clusters USING (name)$$, 'lab-1');
CALL t.is('both@corp.example', $$SELECT name FROM app.notes$$, '22023');
CALL t.is('both@corp.example', $$SELECT name FROM defakto.my_organizations ORDER BY 1$$, 'acme,globex');
CALL t.is('nobody', $$SELECT name FROM app.notes$$, '');
CALL t.is('role regress_outsider', $$SELECT name FROM defakto.clusters$$, '42501');
CALL t.is('system', $$SELECT count(*) FROM app.notes$$, '5');
CALL t.is('lead@acme.example', $$SELECT policy FROM defakto.unified_access_status$$, 'staff');
CALL t.is('auditor@acme.example', $$SELECT count(*) FROM defakto.config_history('cluster', t.id('pay-1'))$$, '2');

-- Writes and denials.
CALL t.is('lead@acme.example',
    $$INSERT INTO defakto.clusters (name, realm_id) VALUES ('pay-3', defakto.realm_id('payments')) RETURNING name$$, 'pay-3');
CALL t.is('lead@acme.example', $$INSERT INTO defakto.clusters (name, realm_id) VALUES ('web-2', t.id('webapp'))$$,
    '42501 | permission denied for action "cluster.create" in realm "acme.example/webapp"'
    ' | "lead@acme.example" is an Auditor, and Realm Admin of "acme.example/payments".'
    ' | It needs Operator or above, or Realm Admin of that realm.');
CALL t.is('lead@acme.example', $$UPDATE app.notes SET name = 'mine'$$, '2 rows');
CALL t.is('lead@acme.example', $$UPDATE app.notes SET realm_id = t.id('webapp')$$, '42501');
CALL t.is('lead@acme.example', $$UPDATE app.events SET realm_id = t.id('webapp'), name = 'late'$$, '42501');
CALL t.is('operator@acme.example', $$UPDATE app.events SET realm_id = t.id('webapp'), name = 'late'$$, '4 rows');
CALL t.is('owner@acme.example', $$UPDATE app.notes SET organization_id = t.org('globex')$$, '42501');
CALL t.is('lead@acme.example', $$DELETE FROM app.events$$, '2 rows');
CALL t.is('auditor@acme.example', $$DELETE FROM app.notes$$, '42501');
CALL t.is('admin@acme.example', $$DELETE FROM defakto.clusters WHERE name = 'shared'$$, '42501');
CALL t.is('nobody', $$INSERT INTO app.notes VALUES (t.org('acme'))$$, '42501');
CALL t.is('lead@acme.example', $$
    MERGE INTO app.notes n USING defakto.clusters c ON c.name = n.name AND c.name = 'pay-1'
    WHEN MATCHED THEN UPDATE SET name = 'merged'$$, '1 rows');
CALL t.is('lead@acme.example', $$
    INSERT INTO defakto.clusters (id, name, realm_id) VALUES (t.id('pay-1'), 'pay-1', t.id('payments'))
    ON CONFLICT (id) DO UPDATE SET description = 'again' RETURNING description$$, 'again');

-- Decisions.
CALL t.is('nobody', $$SELECT defakto_can('lead@acme.example', 'cluster.create', 'acme.example/payments', 'acme')$$, 'true');
CALL t.is('nobody', $$SELECT defakto_can('lead@acme.example', 'cluster.create', t.id('webapp'))$$, 'false');
CALL t.is('nobody', $$SELECT defakto_can('sa:acme/deployer', 'cluster.create')$$, 'true');
CALL t.is('nobody', $$SELECT defakto_can('lead@acme.example', 'cluster.craete')$$, '22023');
CALL t.is('lead@acme.example', $$SELECT defakto_require('note.update', 'payments')$$, '');
CALL t.is('lead@acme.example', $$SELECT defakto_require('note.update', t.id('payments'))$$, '');
CALL t.is('lead@acme.example', $$SELECT defakto_require('note.update', t.id('webapp'))$$, '42501');
CALL t.is('role regress_analyst', $$SELECT defakto_principal()$$, 'both@corp.example');
CALL t.is('lead@acme.example', $$SELECT defakto_realms('note.update') = ARRAY[t.id('payments')]$$, 'true');
CALL t.is('nobody', $$SELECT defakto.act_as('both@corp.example', 'globex') = t.org('globex')$$, 'true');
CALL t.is('owner@acme.example', $$SELECT allowed FROM defakto.explain('oncall@acme.example', 'report.read', 'webapp')$$, 'true');
CALL t.is('owner@acme.example', $$SELECT principal FROM defakto.who_can('cluster.delete')$$, 'owner@acme.example');
CALL t.is('lead@acme.example',
    $$SELECT via FROM defakto.permissions('lead@acme.example') WHERE action = 'note.delete'$$, 'realm_admin');
CALL t.is('lead@acme.example', $$
    SELECT ARRAY[defakto_permits('{note.update}', t.org('acme'), t.id('payments')),
                 defakto_scope_all('{note.update}') IS NULL, defakto_scope_any('{note.update}') = defakto_organization(),
                 defakto_scope_realms('{note.update}') = ARRAY[t.id('payments')],
                 NOT defakto_scope_knows('{note.update}', t.id('research')), defakto_scope_required('{note.update}', true)]$$,
    '{t,t,t,t,t,t}');

-- Changes of access.
BEGIN;
CALL t.does('guest@acme.example', $$SELECT defakto.accept_invitation('guest-code') IS NOT NULL$$, 'true');
CALL t.is('guest@acme.example', $$DELETE FROM app.notes$$, '4 rows');
CALL t.is('admin@acme.example', $$SELECT defakto.set_role('owner@acme.example', 'auditor')$$, '42501');
CALL t.is('owner@acme.example', $$SELECT defakto.set_role('owner@acme.example', 'auditor')$$, '23514');
CALL t.does('owner@acme.example', $$SELECT defakto.create_role('confined', '{}') IS NOT NULL$$, 'true');
CALL t.does('owner@acme.example', $$SELECT defakto.set_role('lead@acme.example', 'confined')$$, '');
CALL t.is('lead@acme.example', $$SELECT name FROM app.notes ORDER BY 1$$, 'pay-1,pay-2');
CALL t.does('owner@acme.example', $$SELECT defakto.remove_realm_role('lead@acme.example', 'payments')$$, '');
CALL t.is('lead@acme.example', $$SELECT name FROM app.notes$$, '');
CALL t.does('owner@acme.example', $$
    SELECT defakto.assign_realm_role('lead@acme.example', 'webapp', expires_at => now() + '1 day')$$, '');
CALL t.is('lead@acme.example', $$SELECT name FROM app.notes$$, 'web-1');
CALL t.is('owner@acme.example', $$SELECT count(*) FROM defakto.audit_log WHERE action = 'role_assignment.delete'$$, '1');
CALL t.does('role regress_app', $$SELECT defakto.create_organization('initech', 'owner@initech.example') IS NOT NULL$$, 'true');
CALL t.is('owner@initech.example', $$INSERT INTO app.notes VALUES (defakto_organization())$$, '1 rows');
CALL t.does('system', $$SELECT defakto.delete_organization('initech')$$, '');
CALL t.is('owner@initech.example', $$SELECT defakto_organization()$$, 'NULL');
CALL t.does('superuser', $$SELECT defakto.grant_login('regress_outsider', 'owner@globex.example')$$, '');
CALL t.is('role regress_outsider', $$SELECT name FROM defakto.clusters$$, 'lab-1');
CALL t.does('superuser', $$SELECT defakto.revoke_access('regress_analyst')$$, '');
CALL t.is('role regress_analyst', $$SELECT name FROM app.notes$$, '');
ROLLBACK;

-- A table is protected, given a policy by hand, and opened again.
BEGIN;
CALL t.does('role regress_app', $$
    CREATE TABLE app.tasks (organization_id uuid NOT NULL, realm_id uuid, name text, UNIQUE (organization_id, realm_id));
    GRANT SELECT, INSERT ON app.tasks TO PUBLIC;
    INSERT INTO app.tasks VALUES (t.org('acme'), t.id('payments'), 'pay'), (t.org('acme'), t.id('webapp'), 'web'),
                                 (t.org('globex'), NULL, 'lab')$$, '3 rows');
CALL t.does('role regress_app', $$SELECT defakto.protect('app.tasks', 'note', 'organization_id', 'realm_id', true)$$, '');
CALL t.is('lead@acme.example', $$SELECT name FROM app.tasks ORDER BY 1$$, 'pay,web');
CALL t.is('lead@acme.example', $$INSERT INTO app.tasks VALUES (t.org('acme'))$$, '42501');
CALL t.is('system', $$SELECT problem FROM defakto.doctor()$$, '');
CALL t.does('role regress_app', $$SELECT defakto.unprotect('app.tasks')$$, '');
CALL t.is('nobody', $$SELECT count(*) FROM app.tasks$$, '3');
CALL t.does('role regress_app', $$
    ALTER TABLE app.tasks ENABLE ROW LEVEL SECURITY;
    CREATE POLICY own ON app.tasks USING (defakto_can(defakto_principal(), 'note.update', realm_id, organization_id))$$, '0 rows');
CALL t.is('lead@acme.example', $$SELECT name FROM app.tasks$$, 'pay');
CALL t.does('role regress_app', $$SELECT defakto.unprotect('app.events')$$, '');
CALL t.is('nobody', $$SELECT count(*) FROM app.late_events$$, '3');
ROLLBACK;
\set ECHO all
