-- Run by a superuser after test/records.sql: what an application adds, and a backup must keep.
--
--   regress_analyst  a login that is both@corp.example, bound to acme
--   regress_app      owns schema app, may call protect, and may sign organizations up
--   app.notes        protected, with a realm column; app.events is protected and partitioned
--   app.accounts     the tenants, with integer keys; app.teams are realms, with text keys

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
CREATE TABLE app.accounts (id bigint PRIMARY KEY, name text);
CREATE TABLE app.teams (account_id bigint REFERENCES app.accounts, code varchar, name text, PRIMARY KEY (account_id, code));
SELECT defakto.protect_tenants('app.accounts', 'note'), defakto.protect_teams('app.teams', 'note', 'account_id', 'code');
GRANT USAGE ON SCHEMA app TO PUBLIC;
GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA app TO PUBLIC;
RESET ROLE;

INSERT INTO app.notes SELECT organization_id, realm_id, name FROM defakto.clusters;
INSERT INTO app.events TABLE app.notes;

UPDATE defakto.organizations SET key = CASE name WHEN 'acme' THEN '1' ELSE '2' END WHERE name IN ('acme', 'globex');
UPDATE defakto.realms SET key = initcap(name);
INSERT INTO app.accounts SELECT key::bigint, name FROM defakto.organizations WHERE name IN ('acme', 'globex');
INSERT INTO app.teams SELECT a.id, r.key, r.name FROM defakto.realms r JOIN app.accounts a ON t.org(a.name) = r.organization_id;
