-- A partition or heir is protected by the statement that creates or attaches it.
\i test/fixture.sql
\i test/documents.sql

SET ROLE regress_owner;
CREATE TABLE app.docs (LIKE t.docs) PARTITION BY LIST (title);
CREATE INDEX ON app.docs (organization_id, realm_id);
CREATE TABLE app.things (LIKE t.docs, UNIQUE (organization_id, realm_id));
CREATE TABLE app.others (LIKE app.things INCLUDING ALL);
SELECT FROM unnest('{app.docs, app.things}'::regclass[]) r, defakto.protect(r, 'doc', realm_column => 'realm_id');
SELECT FROM defakto.protect('app.others', 'doc');
RESET ROLE;
REVOKE USAGE ON SCHEMA defakto FROM regress_owner;

\connect
SET ROLE regress_owner;
CREATE TABLE app.made PARTITION OF app.docs FOR VALUES IN ('pay', 'lab');
CREATE TABLE app.attached (LIKE t.docs) PARTITION BY LIST (title);
CREATE TABLE app.beneath PARTITION OF app.attached DEFAULT;
ALTER TABLE app.docs ATTACH PARTITION app.attached DEFAULT;
CREATE TABLE app.heir (LIKE app.things INCLUDING ALL);
ALTER TABLE app.heir INHERIT app.things;
CREATE TABLE app.born (UNIQUE (organization_id, realm_id)) INHERITS (app.things);
CREATE TABLE IF NOT EXISTS app.others () INHERITS (app.things);
RESET ROLE;
CREATE SCHEMA elsewhere CREATE TABLE far PARTITION OF app.docs FOR VALUES IN ('far');
INSERT INTO app.docs TABLE t.docs;
INSERT INTO app.heir TABLE t.docs;

CALL t.is('editor@acme.example', 'SELECT title FROM app.made', 'pay');
CALL t.is('editor@acme.example', 'SELECT title FROM app.beneath', 'web');
CALL t.is('editor@acme.example', 'SELECT title FROM app.heir ORDER BY 1', 'pay,web');
CALL t.is('editor@acme.example', $$UPDATE app.made SET realm_id = t.id('webapp')$$, '42501');
CALL t.is('system', $$SELECT relation::text FROM defakto.protected_tables WHERE arguments ? 'realm_column' ORDER BY 1$$,
    'app.attached,app.beneath,app.born,app.docs,app.heir,app.made,app.things,elsewhere.far');
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');

-- What cannot be protected is not added.
CALL t.is('role regress_owner', $$CREATE TABLE app.open (LIKE t.docs); CREATE POLICY everyone ON app.open USING (true);
                                  ALTER TABLE app.docs ATTACH PARTITION app.open FOR VALUES IN ('open')$$, '55000');
CALL t.is('role regress_owner', $$CREATE TABLE app.torn () INHERITS (app.things, app.others)$$, '55000');
CALL t.is('superuser', $$CREATE FOREIGN DATA WRAPPER regress_wrapper;
                         CREATE SERVER regress_server FOREIGN DATA WRAPPER regress_wrapper;
                         CREATE FOREIGN TABLE app.far () INHERITS (app.things) SERVER regress_server$$, '22023');

-- A partition may leave, and keeps its policies.
SET ROLE regress_owner;
ALTER TABLE app.docs DETACH PARTITION app.attached;
ALTER TABLE app.docs DETACH PARTITION app.made CONCURRENTLY;
RESET ROLE;
CALL t.is('editor@acme.example', 'SELECT title FROM app.made', 'pay');
DROP TABLE elsewhere.far;
DROP SCHEMA elsewhere;

\i test/teardown.sql
