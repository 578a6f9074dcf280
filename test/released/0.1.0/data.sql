-- Runs a statement as someone, and compares the outcome with the one that the test states.
--
-- "who" is a principal ('lead@acme.example', 'both@corp.example in globex') acting through the
-- gateway, 'nobody' for the gateway with no identity, 'system' for a system role, 'superuser', or
-- 'role NAME' for a database role as it is. Only 'superuser' is one.
--
-- An outcome is a query's first column, joined by commas ('' for no rows, 'NULL' for NULL); for
-- other DML the count, as '2 rows'; or the SQLSTATE of the error.

CREATE SCHEMA t;
GRANT USAGE ON SCHEMA t TO PUBLIC;

CREATE PROCEDURE t.become(who text) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('defakto.principal', '', true), set_config('defakto.organization', '', true);
    PERFORM set_config('role', CASE
        WHEN who = 'superuser' THEN 'none'
        WHEN who = 'system' THEN 'regress_system'
        WHEN who LIKE 'role %' THEN substr(who, 6)
        ELSE 'regress_gateway' END, true);
    IF who NOT IN ('superuser', 'system', 'nobody') AND who NOT LIKE 'role %' THEN
        PERFORM set_config('defakto.principal', split_part(who, ' in ', 1), true),
                set_config('defakto.organization', split_part(who, ' in ', 2), true);
    END IF;
END
$$;

CREATE FUNCTION t.run(who text, statement text, keep boolean DEFAULT true, words boolean DEFAULT false)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    outcome text;
    value   text;
    n       bigint;
    detail  text;
    hint    text;
BEGIN
    CALL t.become(who);
    IF statement ~* '^\s*(select|with|values|table|explain|show)\M|\mreturning\M' THEN
        FOR value IN EXECUTE statement LOOP
            outcome := concat_ws(',', outcome, coalesce(value, 'NULL'));
        END LOOP;
    ELSE
        EXECUTE statement;
        GET DIAGNOSTICS n = ROW_COUNT;
        outcome := n || ' rows';
    END IF;
    CALL t.become('superuser');
    IF NOT keep THEN
        RAISE SQLSTATE 'ZZ000';
    END IF;
    RETURN coalesce(outcome, '');
EXCEPTION
    WHEN SQLSTATE 'ZZ000' THEN
        RETURN coalesce(outcome, '');
    WHEN OTHERS THEN
        GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, hint = PG_EXCEPTION_HINT;
        RETURN CASE WHEN words THEN concat_ws(' | ', SQLSTATE, SQLERRM, nullif(detail, ''), nullif(hint, ''))
                    ELSE SQLSTATE END;
END
$$;

CREATE PROCEDURE t.same(got text, wanted text) LANGUAGE plpgsql AS $$
BEGIN
    IF got IS DISTINCT FROM wanted THEN
        RAISE 'FAILED: got "%", wanted "%"', got, wanted;
    END IF;
END
$$;

CREATE PROCEDURE t.check(who text, statement text, wanted text, keep boolean) LANGUAGE plpgsql AS $$
DECLARE
    got text := t.run(who, statement, keep, words => true);
BEGIN
    -- A bare SQLSTATE stands for any error that has it.
    IF NOT (wanted ~ '^[0-9A-Z]{5}$' AND starts_with(got, wanted || ' | ')) THEN
        CALL t.same(got, wanted);
    END IF;
END
$$;

-- t.is undoes the statement, and t.does keeps it. For the words of an error, expect
-- 'SQLSTATE | message | detail | hint'.
CREATE PROCEDURE t.is(who text, statement text, wanted text)
LANGUAGE plpgsql AS $$ BEGIN CALL t.check(who, statement, wanted, keep => false); END $$;
CREATE PROCEDURE t.does(who text, statement text, wanted text)
LANGUAGE plpgsql AS $$ BEGIN CALL t.check(who, statement, wanted, keep => true); END $$;

-- A fixed id for a name, so that a test can name a record that its principal cannot see.
CREATE FUNCTION t.id(name text) RETURNS uuid LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN md5(name)::uuid;
CREATE FUNCTION t.org(name text) RETURNS uuid LANGUAGE plpgsql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT o.id FROM defakto.organizations o WHERE o.name = org.name);
END
$$;

-- A well-formed Ed25519 public key.
CREATE FUNCTION t.key(seed text) RETURNS text LANGUAGE sql IMMUTABLE RETURN encode(sha256(seed::bytea), 'base64');
-- The world that most tests start from. Each record's id is t.id(its name).
--
--   acme    owner@, admin@, manager@, operator@, auditor@ and lead@acme.example
--           lead@ is an Auditor, and Realm Admin of payments
--           acme.example: realm payments (pay-1, pay-2), realm webapp (web-1), and cluster shared
--   globex  owner@globex.example
--           globex.example: realm research (lab-1)
--
-- both@corp.example is an Auditor of acme and an Administrator of globex. Each cluster has one
-- active version, t.id('<cluster>/v1').

SELECT defakto.grant_gateway('regress_gateway'), defakto.grant_system('regress_system');

SET ROLE regress_system;
SELECT defakto.create_organization(name, format('owner@%s.example', name)) FROM unnest('{acme, globex}'::text[]) name;
SELECT defakto.add_user(name, role, organization) FROM (VALUES
    ('admin@acme.example', 'administrator', 'acme'), ('manager@acme.example', 'manager', 'acme'),
    ('operator@acme.example', 'operator', 'acme'), ('auditor@acme.example', 'auditor', 'acme'),
    ('lead@acme.example', 'auditor', 'acme'),
    ('both@corp.example', 'auditor', 'acme'), ('both@corp.example', 'administrator', 'globex')
) u (name, role, organization);

INSERT INTO defakto.trust_domains (id, organization_id, name)
SELECT t.id(name || '.example'), id, name || '.example' FROM defakto.organizations;
INSERT INTO defakto.realms (id, trust_domain_id, name)
SELECT t.id(name), t.id(domain), name FROM (VALUES
    ('payments', 'acme.example'), ('webapp', 'acme.example'), ('research', 'globex.example')) r (name, domain);
INSERT INTO defakto.clusters (id, realm_id, trust_domain_id, name)
SELECT t.id(name), t.id(realm), t.id(domain), name FROM (VALUES
    ('pay-1', 'payments', NULL), ('pay-2', 'payments', NULL), ('web-1', 'webapp', NULL),
    ('shared', NULL, 'acme.example'), ('lab-1', 'research', NULL)) c (name, realm, domain);
INSERT INTO defakto.cluster_versions (id, cluster_id) SELECT t.id(name || '/v1'), id FROM defakto.clusters;
SELECT defakto.assign_realm_role('lead@acme.example', 'payments', organization => 'acme');
RESET ROLE;
-- Run by a superuser after test/world.sql: a row in every table that holds a user's data. It changes
-- no answer for the world's principals and the built-in actions. All of it is in acme, but for
-- globex's config. A record's id is t.id() of the name given here, where the caller can choose one.
--
--   action report.read (Manager, corrected from Operator); roles analyst and realm_viewer
--   analyst@acme.example; oncall@acme.example, a realm_viewer of webapp for a year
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
-- Run by a superuser after test/records.sql: what an application adds, and a backup must keep.
--
--   regress_analyst  a login that is both@corp.example, bound to acme
--   regress_app      owns schema app, may call protect, and may sign organizations up
--   app.notes        protected, with a realm column; app.events is protected and partitioned

SELECT defakto.grant_login('regress_analyst', 'both@corp.example', 'acme');
GRANT USAGE ON SCHEMA defakto TO regress_app;
GRANT EXECUTE ON FUNCTION defakto.create_organization TO regress_app;
SELECT defakto.define_action('note.' || verb, CASE verb WHEN 'read' THEN 'auditor' ELSE 'operator' END, true)
FROM unnest('{read, create, update, delete}'::text[]) verb;
SELECT defakto.set_minimum_role('cluster.delete', 'owner');

CREATE SCHEMA app AUTHORIZATION regress_app;
SET ROLE regress_app;
CREATE TABLE app.notes (organization_id uuid NOT NULL, realm_id uuid, name text);
CREATE INDEX ON app.notes (organization_id, realm_id);
CREATE TABLE app.events (LIKE app.notes INCLUDING ALL) PARTITION BY LIST (name);
CREATE TABLE app.early_events PARTITION OF app.events FOR VALUES IN ('pay-1', 'lab-1');
CREATE TABLE app.late_events PARTITION OF app.events DEFAULT;
SELECT defakto.protect(relation, 'note', realm_column => 'realm_id')
FROM unnest('{app.notes, app.events}'::regclass[]) relation;
GRANT USAGE ON SCHEMA app TO PUBLIC;
GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA app TO PUBLIC;
RESET ROLE;

INSERT INTO app.notes SELECT organization_id, realm_id, name FROM defakto.clusters;
INSERT INTO app.events TABLE app.notes;
