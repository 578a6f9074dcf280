-- Kinds of column that came with PostgreSQL 18. Before that, the nearest kind gives the same answers.
\i test/fixture.sql
\i test/documents.sql
SELECT current_setting('server_version_num')::integer >= 180000 AS newer \gset
SELECT CASE WHEN :'newer' THEN 'VIRTUAL' ELSE 'STORED' END AS computed,
       CASE WHEN :'newer' THEN 'NOT NULL organization_id' ELSE 'CHECK (organization_id IS NOT NULL)' END AS not_null \gset
SET client_min_messages = error;

-- A constraint that is NOT VALID does not rule out a NULL, which to defakto_can is the session's organization.
CREATE TABLE app.loose AS TABLE t.docs UNION ALL SELECT 'common', NULL, NULL;
ALTER TABLE app.loose ADD :not_null NOT VALID, ENABLE ROW LEVEL SECURITY;
CREATE POLICY by_hand ON app.loose USING (defakto_can(defakto_principal(), 'doc.read', realm_id, organization_id));
GRANT SELECT ON app.loose TO regress_gateway;
CALL t.is('owner@globex.example', 'SELECT title FROM app.loose ORDER BY 1', 'common,lab,note');
DROP TABLE app.loose;

-- A generated realm column.
SET ROLE regress_owner;
CREATE TABLE app.docs (title text, organization_id uuid NOT NULL, realm text,
                       realm_id uuid GENERATED ALWAYS AS (md5(realm)::uuid) :computed);
INSERT INTO app.docs VALUES ('pay', t.org('acme'), 'payments'), ('web', t.org('acme'), 'webapp'), ('memo', t.org('acme'), NULL);
SELECT FROM defakto.protect('app.docs', 'doc', realm_column => 'realm_id');
RESET ROLE;
CALL t.is('editor@acme.example', 'SELECT title FROM app.docs ORDER BY 1', 'pay,web');
CALL t.same((t.run('editor@acme.example', 'EXPLAIN TABLE app.docs') LIKE '%defakto_scope_realms%')::text, 'true');
CALL t.is('editor@acme.example', $$INSERT INTO app.docs VALUES ('new', t.org('acme'), 'payments')$$, '1 rows');
CALL t.is('editor@acme.example', $$INSERT INTO app.docs VALUES ('new', t.org('acme'), 'webapp')$$, '42501');
CALL t.is('editor@acme.example', $$UPDATE app.docs SET realm = 'payments' WHERE title = 'web'$$, '1 rows');
CALL t.is('editor@acme.example', $$UPDATE app.docs SET realm = 'webapp' WHERE title = 'pay'$$, '42501');
CALL t.is('editor@acme.example', $$DELETE FROM app.docs$$, '1 rows');

\i test/teardown.sql
