-- Each action's real operation, as each kind of principal, against the permission table.
\i test/fixture.sql
\i test/with_records.sql
-- Things to work on that nothing else keeps from being changed, in each place.
DO $$
BEGIN
    PERFORM defakto.create_role(name, '{}', organization => 'acme')
    FROM unnest('{nothing, also_nothing, unused, varying}'::text[]) name;
    PERFORM defakto.create_role('nothing_here', '{}', 'realm', organization => 'acme');
    PERFORM defakto.add_user('target@acme.example', 'nothing', 'acme'),
            defakto.add_user('confined@acme.example', 'nothing', 'acme'),
            defakto.add_user('varying@acme.example', 'varying', 'acme');
    PERFORM defakto.assign_realm_role('confined@acme.example', 'payments', organization => 'acme'),
            defakto.assign_realm_role('target@acme.example', 'webapp', 'nothing_here', organization => 'acme'),
            defakto.invite_user('invited@acme.example', 'nothing', organization => 'acme'),
            defakto.create_service_account('idle', 'nothing', 'acme'),
            defakto.update_config('cluster', t.id('shared'), '{"extra": 1}');
    INSERT INTO defakto.service_accounts (organization_id, name, principal, role, created_by, created_by_id)
    SELECT organization_id, 'by-' || md5(name), 'sa:acme/by-' || md5(name), 'nothing', name, id
    FROM defakto.users WHERE organization_id = t.org('acme');
    INSERT INTO defakto.trust_domains (id, organization_id, name)
    VALUES (t.id('spare.example'), t.org('acme'), 'spare.example');
    INSERT INTO defakto.realms (id, trust_domain_id, name) VALUES (t.id('spare'), t.id('spare.example'), 'spare');
    INSERT INTO defakto.cluster_versions (id, cluster_id, active)
    SELECT t.id(name || '/v0'), id, false FROM defakto.clusters;
    INSERT INTO defakto.cicd_profiles (id, organization_id, name, issuer_url)
    VALUES (t.id('spare-ci'), t.org('acme'), 'spare-ci', 'https://ci.acme.example');
    INSERT INTO defakto.oidc_configs (id, organization_id, name, issuer_url, client_id, secret)
    VALUES (t.id('spare-sso'), t.org('acme'), 'spare-sso', 'https://sso.acme.example', 'c', 's');
    INSERT INTO defakto.developer_policies (id, trust_domain_id, name, oidc_config_id, path_template)
    VALUES (t.id('spare-policy'), t.id('spare.example'), 'spare-policy', t.id('sso'), '/dev');
END
$$;

-- An operation that succeeds touches one row or returns 'done'. Each names acme or one of its records.
-- <cluster> and <realm> stand for the place where it is tried.
CREATE TABLE t.operations (action text, statement text);
INSERT INTO t.operations VALUES
('user.read', $$SELECT 'done' FROM defakto.users WHERE name = 'target@acme.example'$$),
('organization.read', $$SELECT 'done' FROM defakto.organizations WHERE name = 'acme'$$),
('organization.update', $$UPDATE defakto.organizations SET support_access = true WHERE name = 'acme'$$),
('invitation.create', $$SELECT 'done' FROM defakto.invite_user('new@acme.example', 'nothing', organization => 'acme')$$),
('invitation.renew', $$SELECT 'done' FROM defakto.renew_invitation('invited@acme.example', '2 days', 'acme')$$),
('invitation.delete', $$SELECT 'done' FROM defakto.delete_invitation('invited@acme.example', 'acme')$$),
('invitation.read', $$SELECT 'done' FROM defakto.invitations WHERE email = 'invited@acme.example'$$),
('user.change_role', $$SELECT 'done' FROM defakto.set_role('target@acme.example', 'also_nothing', 'acme')$$),
('user.delete', $$SELECT 'done' FROM defakto.delete_user('target@acme.example', 'acme')$$),
('role.read', $$SELECT 'done' FROM defakto.roles WHERE name = 'unused'$$),
('role.create', $$SELECT 'done' FROM defakto.create_role('new', '{}', organization => 'acme')$$),
('role.update', $$SELECT 'done' FROM defakto.update_role('unused', inherits => 'nothing', organization => 'acme')$$),
('role.delete', $$SELECT 'done' FROM defakto.delete_role('unused', 'acme')$$),
('role_assignment.read', $$SELECT 'done' FROM defakto.realm_role_assignments WHERE principal = 'lead@acme.example'$$),
('role_assignment.create', $$SELECT 'done' FROM defakto.assign_realm_role('target@acme.example', 'payments', 'nothing_here', NULL, 'acme')$$),
('role_assignment.delete', $$SELECT 'done' FROM defakto.remove_realm_role('target@acme.example', 'webapp', 'nothing_here', 'acme')$$),
('service_account.describe', $$SELECT 'done' FROM defakto.service_account_keys WHERE id = t.id('deployer/key')$$),
('service_account.read', $$SELECT 'done' FROM defakto.service_accounts WHERE name = 'deployer'$$),
('service_account.create', $$SELECT 'done' FROM defakto.create_service_account('new', 'nothing', 'acme')$$),
('service_account.manage_own', $$SELECT 'done' FROM defakto.set_role('sa:acme/by-' || md5(defakto_principal()), 'also_nothing', 'acme')$$),
('service_account.update', $$UPDATE defakto.service_accounts SET description = 'new' WHERE name = 'idle'$$),
('service_account.delete', $$SELECT 'done' FROM defakto.delete_service_account('idle', organization => 'acme')$$),
('trust_domain.read', $$SELECT 'done' FROM defakto.trust_domains WHERE name = 'acme.example'$$),
('trust_domain.describe', $$SELECT 'done' FROM defakto.signing_authority_status WHERE deployment_id = t.id('east')$$),
('trust_domain.create', $$INSERT INTO defakto.trust_domains (organization_id, name) VALUES (t.org('acme'), 'new.example')$$),
('trust_domain.register', $$INSERT INTO defakto.trust_domains (organization_id, name, self_hosted) VALUES (t.org('acme'), 'new.example', true)$$),
('trust_domain.update', $$UPDATE defakto.trust_domains SET description = 'new' WHERE name = 'acme.example'$$),
('trust_domain.delete', $$DELETE FROM defakto.trust_domains WHERE name = 'spare.example'$$),
('trust_domain_key.read', $$SELECT 'done' FROM defakto.trust_domain_keys WHERE id = t.id('east/key')$$),
('trust_domain_key.create', $$INSERT INTO defakto.trust_domain_keys (trust_domain_id, deployment, public_key) VALUES (t.id('acme.example'), 'north', t.key('new'))$$),
('trust_domain_key.enable', $$UPDATE defakto.trust_domain_keys SET active = true WHERE id = t.id('east/old-key')$$),
('trust_domain_key.disable', $$UPDATE defakto.trust_domain_keys SET active = false WHERE id = t.id('east/key')$$),
('trust_domain_key.delete', $$DELETE FROM defakto.trust_domain_keys WHERE id = t.id('east/old-key')$$),
('trust_domain_key.delete', $$SELECT 'done' FROM defakto.delete_trust_domain_key(t.id('east/key'), force => true)$$),
('deployment.read', $$SELECT 'done' FROM defakto.deployments WHERE name = 'east'$$),
('deployment.delete', $$DELETE FROM defakto.deployments WHERE name = 'west'$$),
('deployment.delete', $$SELECT 'done' FROM defakto.delete_deployment(t.id('east'), force => true)$$),
('key_set.prepare', $$SELECT 'done' FROM defakto.prepare_key_set(t.id('east'))$$),
('key_set.activate', $$SELECT 'done' FROM defakto.activate_key_set(t.id('east/prepared'))$$),
('key_set.taint', $$SELECT 'done' FROM defakto.taint_key_set(t.id('east/prepared'))$$),
('key_set.remove', $$SELECT 'done' FROM defakto.remove_key_set(t.id('east/tainted'))$$),
('cluster.read', $$SELECT 'done' FROM defakto.clusters WHERE name = '<cluster>'$$),
('cluster.create', $$INSERT INTO defakto.clusters (trust_domain_id, realm_id, name) VALUES (t.id('acme.example'), t.id(<realm>), 'new')$$),
('cluster.update', $$UPDATE defakto.clusters SET description = 'new' WHERE name = '<cluster>'$$),
('cluster.delete', $$DELETE FROM defakto.clusters WHERE name = '<cluster>'$$),
('cluster_version.read', $$SELECT 'done' FROM defakto.cluster_versions WHERE id = t.id('<cluster>/v1')$$),
('cluster_version.create', $$INSERT INTO defakto.cluster_versions (cluster_id) VALUES (t.id('<cluster>'))$$),
('cluster_version.activate', $$UPDATE defakto.cluster_versions SET active = true WHERE id = t.id('<cluster>/v0')$$),
('cluster_version.deactivate', $$UPDATE defakto.cluster_versions SET active = false WHERE id = t.id('<cluster>/v1')$$),
('cluster_version.delete', $$DELETE FROM defakto.cluster_versions WHERE id = t.id('<cluster>/v0')$$),
('cluster_version.delete', $$SELECT 'done' FROM defakto.delete_cluster_version(t.id('<cluster>/v1'), force => true)$$),
('workload.read', $$SELECT 'done' FROM defakto.workloads WHERE cluster_id = t.id('<cluster>')$$),
('realm.read', $$SELECT 'done' FROM defakto.realms WHERE name = coalesce(<realm>, 'spare')$$),
('realm.create', $$INSERT INTO defakto.realms (trust_domain_id, name) VALUES (t.id('acme.example'), 'new')$$),
('realm.delete', $$DELETE FROM defakto.realms WHERE name = 'spare'$$),
('federation_link.read', $$SELECT 'done' FROM defakto.federation_links WHERE id = t.id('partner.example')$$),
('federation_link.refresh', $$SELECT 'done' FROM defakto.refresh_federation_link(t.id('partner.example'))$$),
('federation_link.create', $$INSERT INTO defakto.federation_links (trust_domain_id, foreign_trust_domain, bundle_url) VALUES (t.id('acme.example'), 'new.example', 'https://new.example')$$),
('federation_link.delete', $$DELETE FROM defakto.federation_links WHERE id = t.id('partner.example')$$),
('cicd_profile.read', $$SELECT 'done' FROM defakto.cicd_profiles WHERE name = 'builds'$$),
('cicd_profile.read', $$SELECT 'done' FROM defakto.cicd_links WHERE id = t.id('pay-1/builds')$$),
('cicd_profile.create', $$INSERT INTO defakto.cicd_profiles (organization_id, name, issuer_url) VALUES (t.org('acme'), 'new', 'https://new.example')$$),
('cicd_profile.delete', $$DELETE FROM defakto.cicd_profiles WHERE name = 'spare-ci'$$),
('cicd_profile.link', $$INSERT INTO defakto.cicd_links (cluster_id, cicd_profile_id) VALUES (t.id('<cluster>'), t.id('spare-ci'))$$),
('cicd_profile.unlink', $$DELETE FROM defakto.cicd_links WHERE id = t.id('pay-1/builds')$$),
('unified_access.read', $$SELECT 'done' FROM defakto.unified_access_status WHERE policy = 'staff'$$),
('developer_policy.read', $$SELECT 'done' FROM defakto.developer_policies WHERE name = 'staff'$$),
('developer_policy.create', $$INSERT INTO defakto.developer_policies (trust_domain_id, name, oidc_config_id, path_template) VALUES (t.id('acme.example'), 'new', t.id('sso'), '/new')$$),
('developer_policy.update', $$UPDATE defakto.developer_policies SET svid_ttl = '2 hours' WHERE name = 'staff'$$),
('developer_policy.delete', $$DELETE FROM defakto.developer_policies WHERE name = 'contractors'$$),
('developer_policy.enable', $$UPDATE defakto.developer_policies SET enabled = true WHERE name = 'spare-policy'$$),
('developer_policy.disable', $$UPDATE defakto.developer_policies SET enabled = false WHERE name = 'staff'$$),
('oidc_config.read', $$SELECT 'done' FROM defakto.oidc_configs WHERE name = 'sso'$$),
('oidc_config.create', $$INSERT INTO defakto.oidc_configs (organization_id, name, issuer_url, client_id, secret) VALUES (t.org('acme'), 'new', 'https://new.example', 'c', 's')$$),
('oidc_config.update', $$UPDATE defakto.oidc_configs SET secret = 'new' WHERE name = 'sso'$$),
('oidc_config.delete', $$DELETE FROM defakto.oidc_configs WHERE name = 'spare-sso'$$),
('config.diff', $$SELECT 'done' FROM defakto.diff_config('cluster', t.id('<cluster>'), 0, 1)$$),
('audit_log.read', $$SELECT 'done' FROM defakto.audit_log WHERE action = 'cluster.create' AND target = 'pay-1'$$);
INSERT INTO t.operations
SELECT level || '_config.' || verb, format(statement, level, target)
FROM (VALUES ('organization', $$t.org('acme')$$), ('trust_domain', $$t.id('acme.example')$$),
             ('deployment', $$t.id('east')$$), ('cluster', $$t.id('<cluster>')$$)) l (level, target),
     (VALUES ('read', $$SELECT 'done' FROM defakto.get_config(%L, %s)$$),
             ('read', $$SELECT DISTINCT 'done' FROM defakto.config_history(%L, %s)$$),
             ('read', $$SELECT DISTINCT 'done' FROM defakto.config_versions WHERE level = %L AND target_id = %s$$),
             ('update', $$SELECT 'done' FROM defakto.update_config(%L, %s, '{"new": 1}')$$)) o (verb, statement);

-- No action is without an operation, and no operation without an action.
CALL t.is('superuser', $$
    SELECT action FROM (SELECT action FROM defakto.actions WHERE basis <> 'custom') a
    FULL JOIN t.operations o USING (action) WHERE a.action IS NULL OR o.action IS NULL$$, '');

CREATE FUNCTION t.only_reads(action text) RETURNS boolean LANGUAGE sql RETURN action ~ '[.](read|describe|diff)$';

-- 'allowed' is an operation that succeeded and, if it writes, was logged under its action and principal.
-- 'refused' is one that raised 42501 or found no row, and logged nothing. It is undone either way.
CREATE FUNCTION t.verdict(who text, o t.operations, realm text, cluster text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    since   CONSTANT timestamptz := clock_timestamp();
    outcome text;
    logged  text[];
BEGIN
    outcome := t.run(who, replace(replace(o.statement, '<cluster>', cluster), '<realm>', quote_nullable(realm)));
    logged := ARRAY(SELECT l.principal || ' ' || l.action FROM defakto.audit_log l WHERE l.occurred_at >= since);
    RAISE SQLSTATE 'ZZ001';
EXCEPTION WHEN SQLSTATE 'ZZ001' THEN
    RETURN CASE
        WHEN outcome IN ('42501', '0 rows', '') AND logged = '{}' THEN 'refused'
        WHEN outcome IN ('done', '1 rows') AND CASE WHEN t.only_reads(o.action) THEN logged = '{}'
            ELSE who || ' ' || replace(o.action, 'manage_own', 'update') = ANY (logged) END THEN 'allowed'
        ELSE format('%s, logging %s', outcome, logged) END;
END
$$;

-- confined@ is Realm Admin of payments and has nothing else, so her reads are the realm role's alone.
CREATE TABLE t.trials AS
SELECT o.action, s.who, p.realm, CASE WHEN s.may THEN 'allowed' ELSE 'refused' END AS wanted,
       t.verdict(s.who, o, p.realm, p.cluster) AS got
FROM t.operations o
JOIN defakto.permission_matrix m USING (action)
JOIN (VALUES ('payments', 'pay-1'), ('webapp', 'web-1'), (NULL, 'shared')) p (realm, cluster)
    ON p.realm = 'payments' OR o.statement ~ '<(cluster|realm)>',
LATERAL (VALUES
    ('auditor@acme.example', m.auditor), ('operator@acme.example', m.operator), ('manager@acme.example', m.manager),
    ('admin@acme.example', m.administrator), ('owner@acme.example', m.owner),
    ('lead@acme.example', m.auditor OR m.realm_admin AND p.realm = 'payments'),
    ('confined@acme.example', m.realm_admin AND p.realm = 'payments'),
    ('owner@globex.example', false), ('nobody', false)) s (who, may);
CALL t.is('superuser', $$SELECT trials::text FROM t.trials WHERE got <> wanted$$, '');
CALL t.is('superuser', $$SELECT count(DISTINCT action) FROM t.trials WHERE got = 'allowed'$$, '82');

-- Roles cannot tell apart two actions with the same minimum. So each operation is also refused to
-- someone who has every other action, and allowed to someone who has only this one and the reads.
CREATE FUNCTION t.verdict_with(actions text[], o t.operations) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    PERFORM defakto.update_role('varying', actions, organization => 'acme');
    RETURN t.verdict('varying@acme.example', o, 'payments', 'pay-1');
END
$$;
CALL t.is('superuser', $$
    SELECT o.statement FROM t.operations o WHERE 'refused' <> t.verdict_with(ARRAY(
        SELECT a.action FROM defakto.actions a WHERE a.action <> o.action
        AND (o.action, a.action) <> ('service_account.manage_own', 'service_account.update')), o)$$, '');
CALL t.is('superuser', $$
    SELECT o.statement FROM t.operations o WHERE 'allowed' <> t.verdict_with(ARRAY(
        SELECT a.action FROM defakto.actions a WHERE a.action = o.action OR t.only_reads(a.action)), o)$$, '');
\i test/teardown.sql
