-- A transaction cannot commit with a protected table damaged. Each statement here commits by itself.
\i test/fixture.sql
\i test/documents.sql
\set SHOW_CONTEXT never

SET ROLE regress_owner;
CREATE DOMAIN app.team AS uuid;
CREATE TABLE app.docs AS SELECT title, organization_id, realm_id::app.team FROM t.docs;
CREATE INDEX ON app.docs (organization_id, realm_id);
SELECT FROM defakto.protect('app.docs', 'doc', realm_column => 'realm_id');

-- On a connection that has not loaded the library, and by an owner who cannot name the schema.
\connect
REVOKE USAGE ON SCHEMA defakto FROM regress_owner;
\connect
SET ROLE regress_owner;
ALTER TABLE app.docs DISABLE ROW LEVEL SECURITY;
RESET ROLE;
GRANT USAGE ON SCHEMA defakto TO regress_owner;
SET ROLE regress_owner;

-- Each of these is refused: 13 errors.
\set VERBOSITY sqlstate
SET client_min_messages = warning;
ALTER TABLE app.docs NO FORCE ROW LEVEL SECURITY;
DROP POLICY defakto_select ON app.docs;
ALTER POLICY defakto_select ON app.docs USING (true);
ALTER POLICY defakto_update ON app.docs TO regress_owner;
ALTER POLICY defakto_delete ON app.docs RENAME TO mine;
DROP TRIGGER defakto_move ON app.docs;
ALTER TRIGGER defakto_move ON app.docs RENAME TO mine;
ALTER TABLE app.docs DISABLE TRIGGER USER;
ALTER TABLE app.docs ENABLE REPLICA TRIGGER defakto_move;
CREATE OR REPLACE TRIGGER defakto_move AFTER UPDATE ON app.docs FOR EACH ROW WHEN (false)
    EXECUTE FUNCTION defakto_check_move('doc.create');
ALTER TABLE app.docs DROP realm_id CASCADE;
DROP DOMAIN app.team CASCADE;
DO $$ BEGIN ALTER TABLE app.docs RENAME TO papers; DROP POLICY defakto_insert ON app.papers; END $$;

-- And these: 4 more.
BEGIN;
SAVEPOINT opening;
SELECT defakto.unprotect('app.docs') \gset
ROLLBACK TO opening;
DROP POLICY defakto_select ON app.docs;
COMMIT;
BEGIN;
SELECT defakto.protect('app.docs', 'doc') \gset
DROP POLICY defakto_select ON app.docs;
COMMIT;
BEGIN;
DROP POLICY defakto_select ON app.docs;
PREPARE TRANSACTION 'damage';
RESET ROLE;
SET session_replication_role = replica;
DROP POLICY defakto_select ON app.docs;
RESET session_replication_role;

-- The settings of a dump do not let a table be opened: 2 more.
SET row_security = off;
SET check_function_bodies = off;
SET search_path = '';
ALTER TABLE app.docs DISABLE ROW LEVEL SECURITY;
ALTER POLICY defakto_select ON app.docs USING (true);
RESET ALL;
\set VERBOSITY default
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');
CALL t.is('editor@acme.example', 'SELECT title FROM app.docs ORDER BY 1', 'pay,web');

-- From here on nothing is refused. Damage may be undone before the commit.
SET ROLE regress_owner;
BEGIN;
ALTER TABLE app.docs DISABLE ROW LEVEL SECURITY, DISABLE TRIGGER USER;
UPDATE app.docs SET title = title;
ALTER TABLE app.docs ENABLE ROW LEVEL SECURITY, ENABLE TRIGGER USER;
SAVEPOINT dropping;
DROP POLICY defakto_select ON app.docs;
ROLLBACK TO dropping;
COMMIT;
BEGIN;
DROP POLICY defakto_select ON app.docs;
SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id') \gset
COMMIT;
ALTER TABLE app.docs ADD body text, ADD UNIQUE (organization_id, title);
ALTER TABLE app.docs RENAME realm_id TO team_id;
CREATE POLICY narrower ON app.docs AS RESTRICTIVE USING (true);
DROP POLICY narrower ON app.docs;

-- The setting lifts it, and a table that was damaged before is not judged.
SET defakto.keep_protection = off;
DROP POLICY defakto_delete ON app.docs;
RESET defakto.keep_protection;
DROP POLICY defakto_insert ON app.docs;
SELECT defakto.protect('app.docs', 'doc', realm_column => 'team_id') \gset
RESET ROLE;
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');

-- The key that a child is protected through is part of its protection: 2 errors.
SET ROLE regress_owner;
CREATE TABLE app.books (id integer PRIMARY KEY, organization_id uuid UNIQUE);
CREATE TABLE app.pages (book_id integer UNIQUE REFERENCES app.books);
SELECT defakto.protect('app.books', 'doc'), defakto.protect_through('app.pages', 'app.books') \gset
\set VERBOSITY sqlstate
ALTER TABLE app.pages DROP CONSTRAINT pages_book_id_fkey;
ALTER TABLE app.books DROP CONSTRAINT books_pkey CASCADE;
\set VERBOSITY default
DROP TABLE app.pages, app.books;
RESET ROLE;

-- What cannot be stopped, the doctor names. Copy and swap:
\set lost 'SELECT object || '': '' || fix FROM defakto.doctor() WHERE problem LIKE ''A table of this name%'' '
\set again 'app.docs: SELECT defakto.protect(''app.docs'', ''doc'', ''organization_id'', ''team_id'');'
SET ROLE regress_owner;
BEGIN;
CREATE TABLE app.new_docs (LIKE app.docs INCLUDING ALL);
ALTER TABLE app.docs RENAME TO old_docs;
ALTER TABLE app.new_docs RENAME TO docs;
COMMIT;
DROP TABLE app.old_docs;
RESET ROLE;
CALL t.is('system', :'lost', :'again');
SELECT fix FROM defakto.doctor() WHERE problem LIKE 'A table of this name%' \gexec
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');

-- Drop and recreate, unprotect, and a drop of the whole schema.
SET ROLE regress_owner;
DROP TABLE app.docs;
CREATE TABLE app.docs (organization_id uuid, team_id uuid, UNIQUE (organization_id, team_id));
RESET ROLE;
CALL t.is('system', :'lost', :'again');
SELECT defakto.protect('app.docs', 'doc', realm_column => 'team_id') \gset
SELECT defakto.unprotect('app.docs') \gset
CALL t.is('system', :'lost', :'again');
SELECT defakto.protect('app.docs', 'doc', realm_column => 'team_id') \gset
SET client_min_messages = warning;
DROP SCHEMA app CASCADE;
CREATE SCHEMA app CREATE TABLE docs (organization_id uuid UNIQUE) GRANT SELECT ON docs TO regress_gateway;
CALL t.is('system', :'lost', 'app.docs: Protect it: defakto.survey() says how, or what is in the way. ' ||
          $$If it is meant, call defakto.waive('app.docs', 'open_tables', 'why').$$);
CALL t.is('owner@acme.example', 'TABLE defakto._lost_protection', '42501');

-- Dropping the extension closes the table.
SELECT defakto.protect('app.docs', 'doc') \gset
DROP EXTENSION defakto_rbac CASCADE;
ALTER TABLE app.docs ADD title text;
DROP SCHEMA app CASCADE;

\i test/teardown.sql
