-- The audit log. That each action is logged under its own name is in the test "operations".
\i test/fixture.sql
\i test/with_records.sql
-- The entries that a statement adds, as an expression over the log. The statement is undone.
CREATE FUNCTION t.logged(who text, statement text, expression text DEFAULT 'action') RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    since   CONSTANT timestamptz := clock_timestamp();
    entries text;
BEGIN
    PERFORM t.run(who, statement);
    entries := t.run('superuser', format('SELECT %s FROM defakto.audit_log WHERE occurred_at >= %L ORDER BY 1', expression, since));
    RAISE SQLSTATE 'ZZ001';
EXCEPTION WHEN SQLSTATE 'ZZ001' THEN
    RETURN entries;
END
$$;

-- When, who, through which database role, the action, the target, and the values before and after.
\set entry 'concat_ws('' '', occurred_at <= clock_timestamp(), principal, db_role, action, target_table, target, target_id = t.id(''pay-1''), realm_id = t.id(''payments''), before -> ''platform'', ''>'', after -> ''platform'')'
CALL t.same(t.logged('lead@acme.example', $$UPDATE defakto.clusters SET platform = 'eks' WHERE name = 'pay-1'$$, :'entry'),
    't lead@acme.example regress_gateway cluster.update clusters pay-1 t t "k8s" > "eks"');
CALL t.same(t.logged('system', $$INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('webapp'), 'new')$$, :'entry'),
    't regress_system cluster.create clusters new f f > "k8s"');
CALL t.same(t.logged('owner@acme.example', $$SELECT defakto.set_role('lead@acme.example', 'manager')$$,
    $$concat_ws(' ', principal, db_role, target, before ->> 'role', after ->> 'role')$$),
    'owner@acme.example regress_gateway lead@acme.example auditor manager');
CALL t.same(t.logged('sa:acme/deployer', $$SELECT defakto.update_config('cluster', t.id('pay-1'), '{"agent": 5}')$$,
    $$concat_ws(' ', principal, before -> 'sections', after -> 'sections')$$), 'sa:acme/deployer {"agent": {"replicas": 3}} {"agent": 5}');

-- An entry for each row and each action, also for what a deletion takes with it.
CALL t.same(t.logged('lead@acme.example', $$UPDATE defakto.clusters SET description = 'x'$$, 'target'), 'pay-1,pay-2');
CALL t.same(t.logged('admin@acme.example', $$UPDATE defakto.developer_policies SET enabled = false, svid_ttl = '2 hours' WHERE enabled$$),
    'developer_policy.disable,developer_policy.update');
CALL t.same(t.logged('lead@acme.example', $$DELETE FROM defakto.clusters WHERE name = 'pay-1'$$, $$action || ' ' || (after IS NULL)$$),
    'cicd_profile.unlink true,cluster.delete true,cluster_version.delete true,config.delete true,config.delete true');
CALL t.same(t.logged('owner@acme.example', $$SELECT defakto.delete_user('lead@acme.example')$$), 'role_assignment.delete,user.delete');
CALL t.same(t.logged('guest@acme.example', $$SELECT defakto.accept_invitation('guest-code')$$, $$principal || ' ' || action$$),
    'guest@acme.example invitation.delete,guest@acme.example user.add');
CALL t.same(t.logged('system', $$UPDATE defakto.deployments SET last_sync_at = now() WHERE name = 'east'$$), 'deployment.report');
CALL t.same(t.logged('superuser', $$SELECT defakto.set_minimum_role('cluster.delete', 'manager')$$), 'action.set_minimum_role');
CALL t.same(t.logged('superuser', $$SELECT defakto.revoke_access('regress_gateway')$$, $$action || ' ' || target$$), 'db_role.revoke regress_gateway');

-- Every row of an audited table has the entry that created it.
CALL t.is('superuser', $$
    SELECT relname FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid
    WHERE tgfoid = 'defakto._audit'::regproc AND relname !~ '^_' AND t.run('superuser', format(
        'SELECT id FROM %s EXCEPT SELECT (after ->> ''id'')::uuid FROM defakto.audit_log WHERE target_table = %L',
        tgrelid::regclass, relname)) <> ''$$, '');

-- What changes nothing, fails or is rolled back leaves none.
SELECT count(*) AS entries FROM defakto.audit_log \gset
CALL t.does('lead@acme.example', $$UPDATE defakto.clusters SET name = name$$, '2 rows');
CALL t.does('lead@acme.example', $$INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('payments'), 'a'), (t.id('webapp'), 'b')$$, '42501');
BEGIN;
CALL t.does('lead@acme.example', $$UPDATE defakto.clusters SET description = 'x'$$, '2 rows');
CALL t.is('system', $$SELECT count(*) - 2 FROM defakto.audit_log$$, :'entries');
ROLLBACK;
CALL t.is('system', $$SELECT count(*) FROM defakto.audit_log$$, :'entries');

-- Nobody who was let in adds, changes or removes an entry.
CALL t.is('superuser', $$
    SELECT who || ': ' || statement FROM unnest('{owner@acme.example, nobody, system}'::text[]) who, unnest(ARRAY[
        'INSERT INTO defakto.audit_log SELECT * FROM defakto.audit_log', 'UPDATE defakto.audit_log SET principal = NULL',
        'DELETE FROM defakto.audit_log', 'TRUNCATE defakto.audit_log', 'SET session_replication_role = replica']) statement
    WHERE t.run(who, statement) <> '42501'$$, '');

-- It holds no secret, and no invitation's code or its hash.
CALL t.is('system', $$
    SELECT count(*) FROM defakto.audit_log l WHERE l::text ~ ('sso-secret|guest-code|' || encode(sha256('guest-code'), 'hex'))$$, '0');

-- A reader sees the entries of exactly those records that their own tables show.
CALL t.member('confined', '{audit_log.read}');
CALL t.member('overseer', '{audit_log.read, role_assignment.read, cicd_profile.read, deployment_config.read}');
CALL t.does('admin@acme.example', $$
    SELECT defakto.assign_realm_role('confined@acme.example', 'payments'), defakto.assign_realm_role('overseer@acme.example', 'webapp')$$, '');
CALL t.is('superuser', $$
    SELECT who || ' ' || relation
    FROM unnest('{auditor@acme.example, admin@acme.example, owner@acme.example, confined@acme.example, overseer@acme.example,
                  owner@globex.example, guest@acme.example}'::text[]) who,
         (SELECT DISTINCT target_table FROM defakto.audit_log WHERE organization_id IS NOT NULL) r (relation)
    WHERE t.run(who, format('SELECT id FROM defakto.%I ORDER BY 1', relation))
       <> t.run(who, format('SELECT DISTINCT target_id FROM defakto.audit_log WHERE target_table = %L ORDER BY 1', relation))$$, '');
CALL t.is('confined@acme.example', $$SELECT DISTINCT target_table FROM defakto.audit_log ORDER BY 1$$,
    'cluster_versions,clusters,config_versions,realms');
CALL t.is('auditor@acme.example', $$SELECT count(*) FROM defakto.audit_log WHERE target_table IN ('invitations', 'oidc_configs')$$, '0');
CALL t.is('owner@acme.example', $$SELECT count(*) FROM defakto.audit_log WHERE organization_id IS NULL$$, '0');

-- Entries outlive their records, and their realm, and are no more visible for it.
CALL t.does('admin@acme.example', $$DELETE FROM defakto.clusters WHERE name = 'web-1'$$, '1 rows');
CALL t.does('admin@acme.example', $$DELETE FROM defakto.realms WHERE name = 'webapp'$$, '1 rows');
\set history 'SELECT action FROM defakto.audit_log WHERE target IN (''web-1'', ''webapp'') ORDER BY occurred_at'
CALL t.is('auditor@acme.example', :'history', 'realm.create,cluster.create,cluster.delete,realm.delete');
CALL t.is('confined@acme.example', :'history', '');
CALL t.is('overseer@acme.example', :'history', '');

-- The system prunes by age.
UPDATE defakto.audit_log SET occurred_at = now() - interval '100 days' WHERE action = 'organization.create';
CALL t.is('owner@acme.example', $$SELECT defakto.prune_audit_log('0')$$, '42501');
BEGIN;
GRANT EXECUTE ON FUNCTION defakto.prune_audit_log TO regress_gateway;
CALL t.is('owner@acme.example', $$SELECT defakto.prune_audit_log('0')$$, '42501');
CALL t.is('nobody', $$SELECT defakto.prune_audit_log('0')$$, '42501');
ROLLBACK;
CALL t.is('system', $$SELECT defakto.prune_audit_log(NULL)$$, '22023');
CALL t.is('system', $$SELECT defakto.prune_audit_log('-1 day')$$, '22023');
CALL t.is('system', $$SELECT defakto.prune_audit_log('90 days', 'missing')$$, '22023');
CALL t.is('system', $$SELECT defakto.prune_audit_log('101 days')$$, '0');
CALL t.is('system', $$SELECT defakto.prune_audit_log('90 days')$$, '2');
CALL t.does('system', $$SELECT defakto.prune_audit_log('90 days', 'globex')$$, '1');
CALL t.is('system', $$SELECT target FROM defakto.audit_log WHERE action = 'organization.create'$$, 'acme');
\i test/teardown.sql
