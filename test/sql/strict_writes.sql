-- With defakto.strict_writes, a write that reaches a row which may be read but not changed is refused.
\i test/fixture.sql
\i test/documents.sql
\i test/children.sql
INSERT INTO app.docs VALUES (6, NULL, NULL, 'template');
SELECT defakto.allow_shared_rows('app.docs') \gset
SET ROLE regress_owner;
CREATE TABLE app.parts (LIKE t.docs) PARTITION BY LIST (title);
CREATE TABLE app.early (realm_id uuid, title text, organization_id uuid);
ALTER TABLE app.parts ATTACH PARTITION app.early FOR VALUES IN ('pay', 'lab');
CREATE TABLE app.late PARTITION OF app.parts DEFAULT;
CREATE INDEX ON app.parts (organization_id, realm_id);
INSERT INTO app.parts TABLE t.docs;
CREATE VIEW app.titles AS SELECT title FROM app.docs;
SELECT defakto.protect('app.parts', 'doc', realm_column => 'realm_id') \gset
RESET ROLE;

-- lead@ reads all of acme, and changes only payments. A statement that was prepared before obeys too.
PREPARE retitle AS UPDATE app.docs SET title = title WHERE title = 'web' RETURNING title;
CALL t.is('lead@acme.example', 'EXECUTE retitle -- returning', '');
SET defakto.strict_writes = on;
CALL t.is('lead@acme.example', 'EXECUTE retitle -- returning', '42501 | permission denied for action "doc.update" in realm '
    '"acme.example/webapp" | "lead@acme.example" is an Auditor, and Realm Admin of "acme.example/payments". | '
    'It needs Operator or above, or Realm Admin of that realm.');
CALL t.is('operator@acme.example', 'EXECUTE retitle -- returning', 'web');

-- In each form, her own row is changed, another realm's is refused, and another organization's is not there.
SELECT relation, form, got
FROM unnest('{app.docs, app.lines, app.remarks, app.parts, app.titles}'::text[]) relation,
     unnest(ARRAY['UPDATE %s SET title = title WHERE title = %L', 'DELETE FROM %s WHERE title = %L',
                  'DELETE FROM %s r USING (VALUES (%L), (''none'')) v (name) WHERE r.title = v.name',
                  'WITH d AS (DELETE FROM %s WHERE lower(title) = %L RETURNING 1) SELECT count(*) FROM d']) form,
     LATERAL (SELECT string_agg(t.run('lead@acme.example', format(form, relation, title), keep => false), ', ' ORDER BY n)
              FROM unnest('{pay, web, lab}'::text[]) WITH ORDINALITY u (title, n)) r (got)
WHERE got <> CASE WHEN form LIKE 'WITH%' THEN '1, 42501, 0' ELSE '1 rows, 42501, 0 rows' END;
CALL t.is('lead@acme.example', $$DELETE FROM defakto.clusters WHERE name = 'web-1'$$, '42501');
CALL t.is('lead@acme.example', $$UPDATE app.docs SET realm_id = t.id('payments') WHERE title = 'web'$$, '42501');
CALL t.is('manager@acme.example', $$DELETE FROM app.docs WHERE title = 'template'$$,
    '42501 | permission denied for action "doc.delete" | The row is shared, and only the system may change it.');

-- A statement that reads no column. editor@ reads and updates payments and webapp, and deletes in payments.
CALL t.is('editor@acme.example', $$UPDATE app.remarks SET title = 'new'$$, '2 rows');
CALL t.is('editor@acme.example', 'DELETE FROM app.remarks', '42501');
CALL t.is('editor@acme.example', 'DELETE FROM app.parts', '42501');
SELECT defakto.update_role('reviser', '{doc.delete}', organization => 'acme') \gset
CALL t.is('editor@acme.example', 'DELETE FROM app.parts', '2 rows');

-- A restrictive policy of the user's hides a row as before.
CREATE POLICY narrower ON app.parts AS RESTRICTIVE USING (title <> 'web');
CALL t.is('lead@acme.example', $$DELETE FROM app.parts WHERE title IN ('pay', 'web')$$, '1 rows');
CALL t.is('lead@acme.example', $$DELETE FROM app.parts WHERE title = 'memo'$$, '42501');
CALL t.is('system', $$DELETE FROM app.parts$$, '5 rows');

-- Also in the statement that loads the library.
\connect
SET ROLE regress_gateway;
SET defakto.principal = 'lead@acme.example';
SET defakto.strict_writes = on;
\set VERBOSITY sqlstate
DELETE FROM app.docs WHERE title = 'web';

\i test/teardown.sql
