-- An UPDATE or DELETE by someone who holds its action nowhere is refused, whatever its plan.
\i test/fixture.sql
\i test/documents.sql

SET ROLE regress_owner;
CREATE TABLE app.docs AS TABLE t.docs;
CREATE TABLE app.parts (LIKE app.docs) PARTITION BY HASH (organization_id);
CREATE TABLE app.part_0 PARTITION OF app.parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE app.part_1 PARTITION OF app.parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE TABLE app.heir () INHERITS (app.docs);
CREATE INDEX ON app.parts (organization_id, realm_id);
INSERT INTO app.parts TABLE t.docs;
CREATE VIEW app.owners_view AS TABLE app.docs;
SET client_min_messages = error;
SELECT FROM unnest('{app.docs, app.parts}'::regclass[]) r, defakto.protect(r, 'doc', realm_column => 'realm_id');
RESET client_min_messages;
RESET ROLE;

-- The distinct outcomes of many statements that match no row.
CREATE FUNCTION t.outcomes(who text) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(DISTINCT t.run(who, format('SET LOCAL defakto.plan_variants = %s; ', variants)
                                          || format(statement, relation, condition), keep => false), ',')
    FROM unnest('{on, off}'::text[]) variants,
         unnest('{app.docs, app.parts, app.part_0, app.owners_view}'::text[]) relation,
         unnest(ARRAY['false', 'title = NULL', 'title = ''none''', 'EXISTS (SELECT FROM t.docs WHERE title = ''none'')']) condition,
         unnest(ARRAY['DELETE FROM %s WHERE %s', 'UPDATE %s SET title = NULL WHERE %s',
                      'WITH gone AS (DELETE FROM %s WHERE %s) SELECT WHERE false']) statement
$$;
CALL t.same(t.outcomes('auditor@acme.example'), '42501');
CALL t.same(t.outcomes('nobody'), '42501');
CALL t.same(t.outcomes('lead@acme.example'), '0 rows');
CALL t.is('system', 'DELETE FROM app.docs WHERE false', '0 rows');

-- Explaining a statement is not running it.
CALL t.same((t.run('auditor@acme.example', 'EXPLAIN DELETE FROM app.docs') LIKE 'Delete on%')::text, 'true');
CALL t.is('auditor@acme.example', 'EXPLAIN ANALYZE DELETE FROM app.docs', '42501');

-- A restrictive policy changes nothing.
CREATE POLICY narrower ON app.docs AS RESTRICTIVE
    USING (defakto_can(defakto_principal(), 'cluster.read', realm_id, organization_id));
CALL t.same(t.outcomes('auditor@acme.example'), '42501');
DROP POLICY narrower ON app.docs;

-- A permissive one lets its rows through, under any name, for the roles and commands that it has.
CREATE PROCEDURE t.widened_by(policy name) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE POLICY %I ON app.docs USING (title = ''memo'')', policy);
    CALL t.is('auditor@acme.example', 'DELETE FROM app.docs', '1 rows');
    CALL t.is('auditor@acme.example', 'UPDATE app.docs SET title = title', '1 rows');
    CALL t.is('auditor@acme.example', $s$INSERT INTO app.docs VALUES ('memo', t.org('acme'))$s$, '1 rows');
    CALL t.is('auditor@acme.example', $s$INSERT INTO app.docs VALUES ('other', t.org('acme'))$s$,
        '42501 | permission denied for action "doc.create" | "auditor@acme.example" is an Auditor. | It needs Operator or above.');
    EXECUTE format('ALTER POLICY %I ON app.docs TO regress_outsider', policy);
    CALL t.is('auditor@acme.example', 'DELETE FROM app.docs', '42501');
    EXECUTE format('DROP POLICY %I ON app.docs', policy);
END
$$;
CALL t.widened_by('aaa');
CALL t.widened_by('zzz');

-- The plan for anybody prunes partitions for a write as it does for the cursor.
SET defakto.plan_variants = off;
BEGIN;
CALL t.become('owner@acme.example');
DECLARE next_part CURSOR FOR SELECT title FROM app.parts WHERE title = 'memo';
MOVE next_part;
CALL t.is('owner@acme.example', $$UPDATE app.parts SET title = 'new' WHERE CURRENT OF next_part$$, '1 rows');
ROLLBACK;

-- The statement that loads the library.
\connect
SET ROLE regress_gateway;
SET defakto.principal = 'auditor@acme.example';
DELETE FROM app.docs WHERE false;

\i test/teardown.sql
