\set ECHO none
-- Run after test/documents.sql: a table with a realm, its child and its grandchild, all protected.
--
--   app.docs      1 pay, 2 web, 3 memo (no realm) of acme; 4 lab, 5 note of globex
--   app.lines     for each doc, id 10 times its own and the same title; 99 "stray" has no doc
--   app.remarks   for each line, id 10 times its own and the same title
\o /dev/null
SET ROLE regress_owner;
CREATE TABLE app.docs (id integer PRIMARY KEY, organization_id uuid, realm_id uuid, title text);
CREATE TABLE app.lines (id integer PRIMARY KEY, doc_id integer REFERENCES app.docs ON DELETE CASCADE ON UPDATE CASCADE,
                        title text);
CREATE TABLE app.remarks (id integer PRIMARY KEY, line_id bigint NOT NULL REFERENCES app.lines ON DELETE CASCADE,
                          title text);
CREATE INDEX ON app.docs (organization_id, realm_id);
CREATE INDEX ON app.lines (doc_id);
CREATE INDEX ON app.remarks (line_id);
INSERT INTO app.docs
SELECT array_position('{pay, web, memo, lab, note}', title), organization_id, realm_id, title FROM t.docs;
INSERT INTO app.lines SELECT id * 10, id, title FROM app.docs UNION ALL VALUES (99, NULL::integer, 'stray');
INSERT INTO app.remarks SELECT id * 10, id, title FROM app.lines;
SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id');
SELECT defakto.protect_through('app.lines', 'app.docs');
SELECT defakto.protect_through('app.remarks', 'app.lines');
RESET ROLE;

CREATE VIEW t.findings AS
SELECT object || ': ' || problem AS finding, fix FROM defakto.doctor() WHERE object LIKE 'app.%';
\o
\set ECHO all
