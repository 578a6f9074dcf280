-- No migration silently sees part of a table.
\i test/fixture.sql
\i test/documents.sql

SET ROLE regress_owner;
CREATE TABLE app.docs AS TABLE t.docs;
ALTER TABLE app.docs ADD UNIQUE (organization_id, title);
CREATE TABLE app.notes (organization_id uuid, title text, UNIQUE (organization_id, title));
INSERT INTO app.notes VALUES (t.org('globex'), 'dangling');
CREATE TABLE app.copy (LIKE app.docs);
CREATE VIEW app.titles AS SELECT title FROM app.docs;
SELECT FROM unnest('{app.docs, app.notes}'::regclass[]) r, defakto.protect(r, 'doc');
RESET ROLE;
\set owner 'role regress_owner'
\set add_key 'ALTER TABLE app.notes ADD FOREIGN KEY (organization_id, title) REFERENCES app.docs (organization_id, title)'
\set validate :add_key ' NOT VALID; ALTER TABLE app.notes VALIDATE CONSTRAINT notes_organization_id_title_fkey'
\set copy 'INSERT INTO app.copy TABLE app.docs'

CALL t.is(:'owner', 'SELECT count(*) FROM app.docs', '42501 | permission denied to read only part of table "docs" | '
    'Row security hides every row from the table''s owner, unless defakto.act_as() is called in the same transaction. | '
    'Run migrations as a role that sees every row: CREATE ROLE migrations LOGIN BYPASSRLS IN ROLE regress_owner; '
    'SELECT defakto.grant_system(''migrations'');');
SELECT statement FROM unnest(ARRAY[:'add_key', :'validate', :'copy', 'TABLE app.titles', 'UPDATE app.docs SET title = title',
    'CREATE TABLE app.other AS TABLE app.docs', 'CREATE MATERIALIZED VIEW app.other AS TABLE app.docs']) statement
WHERE t.run(:'owner', statement, keep => false) <> '42501';

-- What reads no rows through the policies works.
CALL t.is(:'owner', :'add_key' || ' NOT VALID', '0 rows');
CALL t.is(:'owner', 'ALTER TABLE app.docs ADD n serial, ADD CHECK (title <> ''memo'')', '23514');

-- So does the role of the hint.
CREATE ROLE regress_migrations BYPASSRLS IN ROLE regress_owner;
SELECT FROM defakto.grant_system('regress_migrations');
CALL t.is('role regress_migrations', :'add_key', '23503');
CALL t.is('role regress_migrations', :'copy', '5 rows');

-- A gateway gets no rows, also through its owner's view, unless it asks for the error.
CALL t.is('nobody', 'SELECT count(*) FROM app.docs', '0');
CALL t.is('nobody', 'SELECT count(*) FROM app.titles', '0');
SET defakto.require_identity = on;
CALL t.is('nobody', 'SELECT count(*) FROM app.docs', '42501 | permission denied to read table "docs" with no identity | '
    'No principal is acting, and defakto.require_identity is on. | Call defakto.act_as() in the same transaction.');
CALL t.is('nobody', 'SELECT count(*) FROM defakto.clusters', '42501');
CALL t.is('nobody', 'SELECT count(*) FROM app.copy', '0');
CALL t.is('stranger@corp.example', 'SELECT count(*) FROM app.docs', '0');
CALL t.is('system', 'SELECT count(*) FROM app.docs', '5');
RESET defakto.require_identity;

-- One role as both gateway and owner.
SELECT FROM defakto.grant_gateway('regress_owner');
CREATE FUNCTION t.all_docs() RETURNS SETOF app.docs LANGUAGE plpgsql AS 'BEGIN RETURN QUERY TABLE app.docs; END';
PREPARE all_docs AS TABLE app.docs;
CALL t.is(:'owner', 'SELECT count(*) FROM app.docs', '0');
SELECT statement FROM unnest(ARRAY[:'add_key', :'copy', 'CREATE TABLE app.other AS TABLE app.docs',
    'WITH c AS (' || :'copy' || ') SELECT 1', 'CREATE MATERIALIZED VIEW app.other AS TABLE app.docs',
    'INSERT INTO app.copy SELECT * FROM t.all_docs()', 'CREATE TABLE app.other AS SELECT t.all_docs()',
    'CREATE TABLE app.other AS EXECUTE all_docs']) statement
WHERE t.run(:'owner', statement, keep => false) <> '42501';
SET ROLE regress_owner;
\set VERBOSITY sqlstate
COPY app.docs TO STDOUT;
COPY (SELECT t.all_docs()) TO STDOUT;
DO $$ DECLARE r app.docs; BEGIN FOR r IN TABLE app.docs LOOP INSERT INTO app.copy VALUES (r.*); END LOOP; END $$;
SELECT count(*) FROM t.all_docs();
\set VERBOSITY default
RESET ROLE;

-- A key is validated against all rows, and not against those of whoever is acting.
\set acting 'SET LOCAL defakto.principal = ''owner@acme.example''; '
CALL t.is(:'owner', :'acting' || :'add_key', '42501');
CALL t.is(:'owner', :'acting' || :'copy', '3 rows');

-- Also where the rows are those of another owner's table.
CREATE TABLE app.kinds (title text PRIMARY KEY) PARTITION BY LIST (title);
CREATE TABLE app.all_kinds PARTITION OF app.kinds DEFAULT;
INSERT INTO app.kinds VALUES ('dangling');
ALTER TABLE app.notes ADD FOREIGN KEY (title) REFERENCES app.kinds;
ALTER TABLE app.kinds OWNER TO regress_gateway;
ALTER TABLE app.all_kinds OWNER TO regress_gateway;
CALL t.is('nobody', 'ALTER TABLE app.kinds DETACH PARTITION app.all_kinds', '42501');
CALL t.is('owner@acme.example', 'ALTER TABLE app.kinds DETACH PARTITION app.all_kinds', '42501');

\i test/teardown.sql
