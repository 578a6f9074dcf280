-- A table whose rows are realms.
\i test/fixture.sql
\i test/documents.sql

UPDATE defakto.organizations SET key = CASE name WHEN 'acme' THEN '1' ELSE '2' END;
SELECT count(defakto.adopt_organization('shop', 'owner@shop.example', '3'));
SET ROLE regress_owner;
CREATE TABLE app.teams (id serial PRIMARY KEY, account_id bigint, name text);
CREATE TABLE app.boards (account_id bigint, team_id integer REFERENCES app.teams ON DELETE CASCADE, name text);
CREATE INDEX ON app.teams (account_id);
CREATE INDEX ON app.boards (account_id, team_id);
GRANT USAGE ON SEQUENCE app.teams_id_seq TO PUBLIC;
INSERT INTO app.teams (account_id, name) VALUES (1, 'red'), (1, 'green'), (2, 'blue');
INSERT INTO app.boards SELECT account_id, id, name FROM app.teams;
SELECT defakto.protect_teams('app.teams', 'doc', 'account_id'), defakto.protect('app.boards', 'doc', 'account_id', 'team_id');
RESET ROLE;
\set teams 'SELECT name FROM app.teams ORDER BY 1'
\set new 'INSERT INTO app.teams (account_id, name) VALUES (1, ''new'')'

-- The rows that exist become realms in one statement.
CALL t.is('auditor@acme.example', :'teams', 'green,red');
CALL t.is('owner@acme.example', $$UPDATE app.teams SET name = name$$, '42501');
CALL t.does('system', $$SELECT count(defakto.create_realm('team-' || id, id::text, organization => 'key:' || account_id))
                        FROM app.teams$$, '3');
SELECT defakto.assign_realm_role('editor@acme.example', 'key:1', organization => 'acme');
CALL t.is('editor@acme.example', :'teams', 'red');
CALL t.is('editor@acme.example', $$UPDATE app.teams SET name = 'pink' RETURNING id$$, '1');
CALL t.is('owner@globex.example', :'teams', 'blue');
CALL t.is('nobody', :'teams', '');

-- An INSERT needs realm.create, and nothing else, also with RETURNING.
CALL t.is('manager@acme.example', :'new', '42501 | permission denied for action "realm.create" | '
          '"manager@acme.example" is a Manager. | It needs Administrator or above.');
CALL t.is('editor@acme.example', :'new', '42501');
CALL t.is('owner@globex.example', :'new', '42501');
CALL t.is('nobody', :'new', '42501');
SELECT setval('app.teams_id_seq', 9), count(defakto.create_role('founder', '{realm.create}', organization => 'acme'));
SELECT count(defakto.add_user('founder@acme.example', 'founder', 'acme'));
CALL t.does('founder@acme.example', :'new' || $$, (1, 'newer') RETURNING id$$, '10,11');
CALL t.is('founder@acme.example', :'teams', '');
CALL t.is('admin@acme.example', $$SELECT name FROM defakto.realms WHERE key IN ('10', '11') ORDER BY 1$$, 'team-10,team-11');
CALL t.is('operator@acme.example', $$INSERT INTO app.boards VALUES (1, 10, 'first')$$, '1 rows');

-- It takes the oldest trust domain, or creates the first, and finds a name that is free.
CALL t.does('owner@shop.example', $$INSERT INTO app.teams VALUES (20, 3, 'first')$$, '1 rows');
CALL t.does('owner@shop.example', $$INSERT INTO defakto.trust_domains (name) VALUES ('eu')$$, '1 rows');
CALL t.does('owner@shop.example', $$SELECT count(defakto.create_realm('team-21', '22', 'shop'))$$, '1');
CALL t.does('owner@shop.example', $$INSERT INTO app.teams VALUES (21, 3, 'second')$$, '1 rows');
CALL t.is('owner@shop.example', $$SELECT key FROM defakto.realms WHERE trust_domain_id = defakto.trust_domain_id('shop')
                                  ORDER BY 1$$, '20,21,22');

-- A new team does not take over a realm, with the roles in it. A row that is not stored makes none.
CALL t.is('owner@shop.example', $$INSERT INTO app.teams VALUES (22, 3, 'third')$$, '23505 | realm "key:22" already exists');
CALL t.does('admin@acme.example', $$INSERT INTO app.teams VALUES (3, 1) ON CONFLICT (id) DO NOTHING RETURNING id$$, '');
CALL t.is('admin@acme.example', $$SELECT defakto.realm_id('key:3')$$, '22023');
\set upsert 'INSERT INTO app.teams VALUES (%s, 1, ''mine'') ON CONFLICT (id) DO UPDATE SET name = teams.name || ''!'' RETURNING name'
CALL t.is('admin@acme.example', format(:'upsert', 1), 'red!');
CALL t.is('admin@acme.example', format(:'upsert', 3), '42501');

-- The system's rows get a realm where they can, and a restore's none.
CALL t.does('system', $$INSERT INTO app.teams VALUES (22, 3), (23, 3), (24, 99), (25, NULL)$$, '4 rows');
BEGIN;
SET LOCAL row_security = off;
SET LOCAL check_function_bodies = off;
INSERT INTO app.teams VALUES (26, 3);
DO $$ BEGIN INSERT INTO app.teams VALUES (27, 3); END $$;
COMMIT;
CALL t.is('system', $$SELECT key FROM defakto.realms WHERE key::integer > 21 ORDER BY 1$$, '22,23,27');

-- Nobody changes a team's key or organization.
CALL t.is('owner@acme.example', $$UPDATE app.teams SET id = 50 WHERE id = 10$$, '23514');
CALL t.is('system', $$UPDATE app.teams SET account_id = 2 WHERE id = 10$$, '23514');

-- A DELETE needs realm.delete, also by way of a foreign key, and the roles in the realm go with it.
CALL t.is('manager@acme.example', $$DELETE FROM app.teams WHERE id = 1 RETURNING id$$, '42501');
CALL t.is('editor@acme.example', $$DELETE FROM app.teams WHERE id = 1 RETURNING id$$, '42501');
CALL t.is('owner@globex.example', $$DELETE FROM app.teams WHERE id = 1$$, '0 rows');
SET ROLE regress_owner;
CREATE TABLE app.accounts (id bigint PRIMARY KEY);
INSERT INTO app.accounts VALUES (1), (2), (3), (99);
RESET ROLE;
ALTER TABLE app.teams ADD FOREIGN KEY (account_id) REFERENCES app.accounts ON DELETE CASCADE;
CALL t.is('manager@acme.example', $$DELETE FROM app.accounts WHERE id = 1$$, '42501');
CALL t.is('owner@globex.example', $$DELETE FROM app.accounts WHERE id = 1$$, '42501');
CALL t.does('admin@acme.example', $$DELETE FROM app.teams WHERE id = 1 RETURNING name$$, 'red');
CALL t.is('admin@acme.example', $$SELECT defakto.realm_id('key:1')$$, '22023');
CALL t.does('admin@acme.example', $$INSERT INTO app.teams VALUES (1, 1, 'again')$$, '1 rows');
CALL t.is('editor@acme.example', :'teams', '');

-- Teams go with their tenant.
CALL t.does('role regress_owner', $$SELECT count(defakto.protect_tenants('app.accounts', 'doc'))$$, '1');
CALL t.does('owner@shop.example', $$DELETE FROM app.accounts$$, '1 rows');
CALL t.is('system', $$SELECT count(*) FROM app.teams WHERE account_id = 3$$, '0');

-- Ids, and keys that are unique only in their organization, in partitions.
SET ROLE regress_owner;
CREATE TABLE app.squads (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), organization_id uuid);
CREATE INDEX ON app.squads (organization_id);
CREATE TABLE app.crews (account_id integer, code varchar, PRIMARY KEY (account_id, code)) PARTITION BY LIST (account_id);
CREATE TABLE app.all_crews (code varchar NOT NULL, account_id integer NOT NULL);
ALTER TABLE app.crews ATTACH PARTITION app.all_crews DEFAULT;
SELECT defakto.protect_teams('app.squads', 'doc'), defakto.protect_teams('app.crews', 'doc', 'account_id', 'code');
RESET ROLE;
CALL t.does('admin@acme.example', $$INSERT INTO app.squads (organization_id) VALUES (t.org('acme')) RETURNING true$$, 'true');
CALL t.is('admin@acme.example', $$SELECT count(*) FROM app.squads JOIN defakto.realms USING (id)$$, '1');
CALL t.is('admin@acme.example', $$INSERT INTO app.squads VALUES (t.id('research'), t.org('acme'))$$, '23505');
CALL t.does('system', $$INSERT INTO app.squads VALUES (t.id('payments'), t.org('acme'))$$, '1 rows');
CALL t.is('admin@acme.example', $$DELETE FROM app.squads$$, '23503');
CALL t.does('admin@acme.example', $$INSERT INTO app.crews VALUES (1, 'Ops') RETURNING code$$, 'Ops');
CALL t.does('owner@globex.example', $$INSERT INTO app.all_crews VALUES ('Ops', 2) RETURNING code$$, 'Ops');
CALL t.is('system', $$UPDATE app.crews SET code = 'Dev'$$, '23514');
CALL t.does('owner@globex.example', $$DELETE FROM app.crews$$, '1 rows');
CALL t.is('system', $$SELECT organization_id = t.org('acme') FROM defakto.realms WHERE key = 'Ops'$$, 'true');

-- Refusals.
CALL t.is('role regress_owner', $$SELECT defakto.protect_teams('app.teams', 'doc')$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto.protect_teams('app.teams', 'doc', 'id')$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto.protect_teams('app.teams', 'doc', NULL)$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto.protect_teams('app.boards', 'doc', 'account_id', 'team_id')$$, '22023');

-- It follows renames, and is known to doctor and unprotect.
ALTER TABLE app.teams RENAME id TO number;
ALTER TABLE app.teams RENAME account_id TO "Account";
\set again 'SELECT defakto.protect_teams(''app.teams'', ''doc'', ''Account'', ''number'');'
\set findings 'SELECT problem || '' '' || fix FROM defakto.doctor() WHERE severity = ''error'' ORDER BY 1'
CALL t.is('role regress_owner', $$SELECT statement FROM defakto.protected_tables WHERE relation = 'app.teams'::regclass$$, :'again');
CALL t.does('admin@acme.example', $$INSERT INTO app.teams VALUES (60, 1)$$, '1 rows');
CALL t.is('superuser', :'findings', '');
BEGIN;
DROP TRIGGER zz_defakto_delete_team ON app.teams;
CALL t.is('superuser', :'findings', 'The trigger that deletes a row''s realm with it is missing. ' || :'again');
ROLLBACK;
CALL t.does('role regress_owner', $$SELECT count(defakto.unprotect('app.teams'))$$, '1');
CALL t.does('nobody', $$DELETE FROM app.teams WHERE number = 60$$, '1 rows');
CALL t.is('admin@acme.example', $$SELECT name FROM defakto.realms WHERE key = '60'$$, 'team-60');
\i test/teardown.sql
