-- Protection takes any names, and follows them when they change.
\i test/fixture.sql
\i test/documents.sql

CREATE SCHEMA "Odd; schema" AUTHORIZATION regress_owner;
GRANT USAGE ON SCHEMA "Odd; schema" TO PUBLIC;
\set odd '"Odd; schema"."it''s a ""table"" %s"'
SET ROLE regress_owner;
CREATE TABLE :odd (title, "Org, ""id"") %I", "select") AS TABLE t.docs;
CREATE INDEX ON :odd ("Org, ""id"") %I", "select");

-- Neither the caller's search_path nor its way of quoting matters.
SET search_path = "Odd; schema";
SET quote_all_identifiers = on;
SELECT defakto.protect(:'odd', 'doc', 'Org, "id") %I', 'select');
RESET ROLE;
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');
RESET ALL;
CALL t.is('editor@acme.example', 'SELECT title FROM ' || :'odd' || ' ORDER BY 1', 'pay,web');
CALL t.is('editor@acme.example', 'UPDATE ' || :'odd' || $$ SET "select" = t.id('webapp')$$, '42501');

-- The doctor reads the names back, and its fix runs.
SET defakto.keep_protection = off;
DROP POLICY defakto_select ON :odd;
SELECT fix FROM defakto.doctor() \gexec
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');

SET ROLE regress_owner;
ALTER TABLE :odd RENAME "Org, ""id"") %I" TO tenant;
ALTER TABLE :odd RENAME "select" TO team;
ALTER TABLE :odd RENAME TO docs;
ALTER TABLE "Odd; schema".docs SET SCHEMA app;
ALTER TABLE app.docs ADD organization_id uuid, ADD "select" uuid;
RESET ROLE;
CALL t.is('editor@acme.example', 'SELECT title FROM app.docs ORDER BY 1', 'pay,web');
CALL t.is('editor@acme.example', $$UPDATE app.docs SET team = t.id('webapp')$$, '42501');
CALL t.is('editor@acme.example', $$UPDATE app.docs SET "select" = t.id('webapp')$$, '2 rows');
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');

-- The columns cannot go from under the policies unnoticed, and with CASCADE the table is closed.
CALL t.is('role regress_owner', 'ALTER TABLE app.docs DROP tenant', '2BP01');
SET client_min_messages = warning;
ALTER TABLE app.docs DROP team CASCADE;
CALL t.is('owner@acme.example', 'SELECT title FROM app.docs', '');

-- A temporary table.
CREATE TEMP TABLE scratch AS TABLE t.docs;
CREATE INDEX ON scratch (organization_id);
GRANT SELECT ON scratch TO regress_gateway;
SELECT defakto.protect('scratch', 'doc');
CALL t.is('owner@globex.example', 'SELECT title FROM scratch ORDER BY 1', 'lab,note');
DROP TABLE scratch;

\i test/teardown.sql
