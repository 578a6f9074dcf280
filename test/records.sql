-- Run by a superuser after test/world.sql: a row in every table that holds a user's data. It changes
-- no answer for the world's principals and the built-in actions. All of it is in acme, but for
-- globex's config. A record's id is t.id() of the name given here, where the caller can choose one.
--
--   action report.read (Manager, corrected from Operator); roles analyst and realm_viewer
--   analyst@acme.example; oncall@acme.example, a realm_viewer of webapp for a year
--   group responders, a realm_viewer of payments, which a directory has put oncall@ into
--   an invitation for guest@acme.example, whose code is 'guest-code'
--   service account sa:acme/deployer, created by operator@, with key deployer/key
--   deployment east with keys east/key and east/old-key (disabled), and key sets east/active,
--   east/prepared and east/tainted; deployment west with west/key (disabled)
--   workloads pay-1/workload, web-1/workload and shared/workload; federation link partner.example
--   CI/CD profile builds, with links pay-1/builds and web-1/builds
--   OIDC configuration sso, whose secret is 'sso-secret'; developer policies staff (enabled), contractors
--   config for acme, acme.example, east, pay-1 (two versions), web-1, shared and globex

SELECT defakto.define_action('report.read', 'operator', realm_admin => true);
SELECT defakto.set_minimum_role('report.read', 'manager');

SELECT defakto.create_role('analyst', '{report.read}', inherits => 'auditor', organization => 'acme');
SELECT defakto.create_role('realm_viewer', '{realm.read, cluster.read, report.read}', 'realm', organization => 'acme');
SELECT defakto.add_user('analyst@acme.example', 'analyst', 'acme');
SELECT defakto.add_user('oncall@acme.example', 'auditor', 'acme');
SELECT defakto.assign_realm_role('oncall@acme.example', 'webapp', 'realm_viewer', now() + '1 year', 'acme');

SELECT defakto.create_group('responders', 'auditor', 'dir-responders', 'acme');
SELECT defakto.assign_group_realm_role('responders', 'payments', 'realm_viewer', organization => 'acme');
SELECT defakto.sync_groups('oncall@acme.example', '{dir-responders}', 'directory');

CALL t.does('owner@acme.example',
    $$SELECT length(defakto.invite_user('guest@acme.example', 'operator', '30 days'))$$, '64');
UPDATE defakto._invitation_codes SET code_hash = defakto._code_hash('guest-code');

CALL t.does('operator@acme.example',
    $$SELECT defakto.create_service_account('deployer', 'operator')$$, 'sa:acme/deployer');
INSERT INTO defakto.service_account_keys (id, service_account_id, public_key)
SELECT t.id('deployer/key'), id, t.key('deployer/key') FROM defakto.service_accounts WHERE name = 'deployer';

UPDATE defakto.organizations SET display_name = 'Acme' WHERE name = 'acme';

INSERT INTO defakto.deployments (id, organization_id, trust_domain_id, name)
SELECT t.id(name), t.org('acme'), t.id('acme.example'), name FROM unnest('{east, west}'::text[]) name;
INSERT INTO defakto.trust_domain_keys (id, trust_domain_id, deployment, public_key, active)
SELECT t.id(name), t.id('acme.example'), split_part(name, '/', 1), t.key(name), name = 'east/key'
FROM unnest('{east/key, east/old-key, west/key}'::text[]) name;
INSERT INTO defakto.key_sets (id, organization_id, trust_domain_id, deployment_id, state, issued_at, expires_at)
SELECT t.id('east/' || state), t.org('acme'), t.id('acme.example'), t.id('east'), state, now(), now() + '90 days'
FROM unnest('{active, prepared, tainted}'::text[]) state;

INSERT INTO defakto.workloads (id, cluster_id, spiffe_id)
SELECT t.id(name || '/workload'), t.id(name), 'spiffe://acme.example/' || name
FROM unnest('{pay-1, web-1, shared}'::text[]) name;

INSERT INTO defakto.federation_links (id, trust_domain_id, foreign_trust_domain, bundle_url, next_poll_at)
VALUES (t.id('partner.example'), t.id('acme.example'), 'partner.example', 'https://partner.example/bundle',
        now() + '1 day');

INSERT INTO defakto.cicd_profiles (id, organization_id, name, issuer_url)
VALUES (t.id('builds'), t.org('acme'), 'builds', 'https://ci.acme.example');
INSERT INTO defakto.cicd_links (id, cluster_id, cicd_profile_id)
SELECT t.id(name || '/builds'), t.id(name), t.id('builds') FROM unnest('{pay-1, web-1}'::text[]) name;

SELECT defakto.trust_issuer('https://sso.acme.example', 'control-plane', jsonb_build_object('keys', ARRAY[
    jsonb_build_object('kty', 'OKP', 'crv', 'Ed25519', 'x', translate(t.key('sso'), '+/=', '-_'))]),
    '{email}', 'acme', '{"amr": "mfa"}', join_as => 'auditor');

INSERT INTO defakto.oidc_configs (id, organization_id, name, issuer_url, client_id, secret)
VALUES (t.id('sso'), t.org('acme'), 'sso', 'https://sso.acme.example', 'control-plane', 'sso-secret');
INSERT INTO defakto.developer_policies (
    id, trust_domain_id, name, oidc_config_id, claim_filters, path_template, enabled)
SELECT t.id(name), t.id('acme.example'), name, t.id('sso'),
       jsonb_build_array(jsonb_build_object('key', 'group', 'operator', 'equal', 'value', name)),
       '/users/{{email}}', name = 'staff'
FROM unnest('{staff, contractors}'::text[]) name;

SELECT defakto.update_config(level, target, sections::jsonb) FROM (VALUES
    ('organization', t.org('acme'), '{"logging": {"level": "info"}}'),
    ('organization', t.org('globex'), '{"logging": {"level": "warn"}}'),
    ('trust_domain', t.id('acme.example'), '{"issuance": {"ttl": "1h"}}'),
    ('deployment', t.id('east'), '{"scaling": {"replicas": 2}}'),
    ('cluster', t.id('pay-1'), '{"agent": {"replicas": 1}}'),
    ('cluster', t.id('pay-1'), '{"agent": {"replicas": 3}}'),
    ('cluster', t.id('web-1'), '{"agent": {"replicas": 2}}'),
    ('cluster', t.id('shared'), '{"agent": {"replicas": 4}}')) c (level, target, sections);

-- An organization of which nothing is left but its used key.
SELECT defakto.adopt_organization('closed', 'owner@closed.example', '99');
SELECT defakto.delete_organization('closed');
DELETE FROM defakto.audit_log WHERE organization_id NOT IN (SELECT id FROM defakto.organizations);

-- A protected table that is gone leaves its name behind.
CREATE TABLE t.retired (organization_id uuid UNIQUE);
SELECT defakto.protect('t.retired', 'cluster');
DROP TABLE t.retired;

SELECT defakto.waive('t.retired', 'open_tables', 'It is gone.');
