-- defakto.doctor finds rows that name no organization or realm, and what a load of the schema alone leaves out.
\i test/fixture.sql
\i test/documents.sql

SELECT defakto.adopt_organization('initech', 'owner@initech.example', '7') IS NOT NULL;
SET ROLE regress_owner;
CREATE TABLE app.accounts (id int PRIMARY KEY, slug text UNIQUE);
CREATE TABLE app.teams (id int PRIMARY KEY, account_id int NOT NULL REFERENCES app.accounts, author text);
CREATE TABLE app.invoices (account_id int REFERENCES app.accounts);
CREATE TABLE app.events ("Account" text);
CREATE TABLE app.docs (organization_id uuid) PARTITION BY HASH (organization_id);
CREATE TABLE app.docs_0 PARTITION OF app.docs FOR VALUES WITH (MODULUS 1, REMAINDER 0);
CREATE INDEX ON app.teams (account_id, id);
CREATE INDEX ON app.invoices (account_id);
CREATE INDEX ON app.events ("Account");
CREATE INDEX ON app.docs (organization_id);
INSERT INTO app.accounts VALUES (7), (8);
INSERT INTO app.teams VALUES (1, 7), (2, 7), (3, 8);
INSERT INTO app.invoices VALUES (7), (8);
INSERT INTO app.events VALUES ('7'), ('007'), ('007'), ('9'), (NULL);
INSERT INTO app.docs VALUES (t.org('acme')), ('00000000-0000-0000-0000-000000000001');
SELECT defakto.protect_tenants('app.accounts', 'doc'), defakto.protect_teams('app.teams', 'doc', 'account_id'),
       defakto.protect('app.invoices', 'doc', 'account_id'), defakto.protect('app.events', 'doc', 'Account'),
       defakto.protect('app.docs', 'doc');
RESET ROLE;

-- The invoices' foreign key leaves it to their tenant's row to be reported.
CALL t.is('system', $$SELECT object || ': ' || problem FROM defakto.doctor()$$,
    'app.accounts: No principal sees its rows of key:8, which no organization is.,'
    'app.docs: No principal sees its rows of 00000000-0000-0000-0000-000000000001, which no organization is.,'
    'app.events: No principal sees its rows of key:007, key:9, which no organization is.,'
    'app.teams: No principal sees its rows of key:8, which no organization is.,'
    'app.teams: No realm exists for 2 of its rows, so nobody can be given a role in those teams.');
SELECT defakto.adopt_organization('hooli', 'owner@hooli.example', '8') IS NOT NULL;
DELETE FROM app.events WHERE "Account" IN ('007', '9');
DELETE FROM app.docs WHERE organization_id <> t.org('acme');
\set ECHO none
\o /dev/null
SELECT fix FROM defakto.doctor() \gexec
\o
\set ECHO all
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');
CALL t.is('system', 'SELECT name FROM defakto.realms WHERE key IS NOT NULL ORDER BY 1', 'team-1,team-2,team-3');

-- It keeps no lock on the tables, and says so if it could not read one.
BEGIN;
CALL t.does('system', 'SELECT problem FROM defakto.doctor()', '');
CALL t.is('superuser', $$SELECT relation::regclass FROM pg_locks WHERE relation::regclass::text LIKE 'app.%'$$, '');
REVOKE SELECT ON app.events FROM regress_owner;
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', 'Its owner may not read it, so its rows were not examined.');
ROLLBACK;

-- Deleting an organization warns of the rows that it leaves.
BEGIN;
SELECT defakto.delete_organization('globex');
SELECT defakto.delete_organization('initech');
CALL t.is('system', 'SELECT object FROM defakto.doctor()', 'app.accounts,app.events,app.teams');
ROLLBACK;

-- Two rows could be one tenant.
BEGIN;
ALTER TABLE app.accounts DROP CONSTRAINT accounts_pkey CASCADE;
CALL t.is('system', $$SELECT fix FROM defakto.doctor() WHERE severity = 'error'$$, 'CREATE UNIQUE INDEX ON app.accounts (id);');
ROLLBACK;

-- Deleting a team takes realm.delete, so its author's delete_own is not missed.
SELECT defakto.define_action('doc.delete_own', 'auditor'), defakto.define_action('doc.update_own', 'auditor');
SELECT defakto.allow_authors('app.teams', 'author');
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');

-- A load of the schema alone has the policies, but neither the actions nor the gateway.
CREATE POLICY late ON app.docs AS RESTRICTIVE USING (defakto_can(defakto_principal(), 'Doc.Sign', NULL::uuid, organization_id));
DELETE FROM defakto._actions WHERE action IN ('doc.read', 'doc.update_own');
CALL t.is('owner@acme.example', 'TABLE app.events', '22023');
CALL t.is('system', $$SELECT object || split_part(problem, ':', 2) FROM defakto.doctor()$$,
    'app.accounts doc.read.,app.docs doc.read, doc.sign.,app.events doc.read.,app.invoices doc.read.,'
    'app.teams doc.read, doc.update_own.');
\set ECHO none
\o /dev/null
SELECT fix FROM defakto.doctor() \gexec
\o
\set ECHO all
CALL t.is('owner@initech.example', 'TABLE app.events', '7');
SELECT defakto.revoke_access('regress_gateway');
CALL t.is('system', 'SELECT problem FROM defakto.doctor()',
    'Tables are protected, but no role is a gateway or a login, so no principal can read them.');

\i test/teardown.sql
