-- Run by a superuser after test/records.sql: what an application adds, and a backup must keep.
--
--   regress_analyst  a login that is both@corp.example, bound to acme
--   regress_app      owns schema app, may call protect, and may sign organizations up
--   app.notes        protected, with a realm column; app.events is protected and partitioned
--   app.accounts     the tenants, with integer keys; app.teams are realms, with text keys
--   app.projects     with keys in a domain, and shared rows; app.tasks are its children, and app.comments
--                    theirs, with authors; app.links refer to projects; app.drafts are personal

SELECT defakto.grant_login('regress_analyst', 'both@corp.example', 'acme');
GRANT USAGE ON SCHEMA defakto TO regress_app;
GRANT EXECUTE ON FUNCTION defakto.create_organization TO regress_app;
SELECT defakto.define_action('note.' || verb, CASE verb WHEN 'read' THEN 'auditor' ELSE 'operator' END, true)
FROM unnest('{read, create, update, delete}'::text[]) verb;
SELECT defakto.define_action('note.update_own', 'auditor');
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
CREATE DOMAIN app.code AS text;
CREATE TABLE app.projects (id integer PRIMARY KEY, account app.code, team app.code, name text, UNIQUE (account, team));
CREATE TABLE app.tasks (id integer PRIMARY KEY REFERENCES app.projects, name text);
CREATE TABLE app.comments (task_id integer PRIMARY KEY REFERENCES app.tasks, author text UNIQUE, name text);
CREATE TABLE app.links (account_id integer, project_id integer REFERENCES app.projects, name text, PRIMARY KEY (account_id, project_id));
CREATE TABLE app.drafts (author text PRIMARY KEY, name text);
SELECT defakto.protect('app.projects', 'note', 'account', 'team'), defakto.allow_shared_rows('app.projects'),
       defakto.protect_through('app.tasks', 'app.projects'), defakto.protect_through('app.comments', 'app.tasks'),
       defakto.allow_authors('app.comments', 'author'), defakto.protect('app.links', 'note', 'account_id'),
       defakto.protect_references('app.links'), defakto.protect_personal('app.drafts', 'author');
GRANT USAGE ON SCHEMA app TO PUBLIC;
GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA app TO PUBLIC;
RESET ROLE;

INSERT INTO app.notes SELECT organization_id, realm_id, name FROM defakto.clusters;
INSERT INTO app.events TABLE app.notes;

UPDATE defakto.organizations SET key = CASE name WHEN 'acme' THEN '1' ELSE '2' END WHERE name IN ('acme', 'globex');
UPDATE defakto.realms SET key = initcap(name);
INSERT INTO app.accounts SELECT key::bigint, name FROM defakto.organizations WHERE name IN ('acme', 'globex');
INSERT INTO app.teams SELECT a.id, r.key, r.name FROM defakto.realms r JOIN app.accounts a ON t.org(a.name) = r.organization_id;
INSERT INTO app.projects VALUES (1, '1', 'Payments', 'ledger'), (2, '1', 'Webapp', 'shop'), (3, '2', NULL, 'lab'), (4, NULL, NULL, 'template');
INSERT INTO app.tasks SELECT id, name FROM app.projects;
INSERT INTO app.comments VALUES (1, 'owner@acme.example', 'ledger'), (2, 'both@corp.example', 'shop'), (3, NULL, 'lab');
INSERT INTO app.links VALUES (1, 1, 'ledger'), (2, 4, 'template');
INSERT INTO app.drafts VALUES ('lead@acme.example', 'plan'), ('guest@acme.example', 'letter');
