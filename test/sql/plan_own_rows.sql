-- Personal rows, an author's rows and shared rows are found by index, with only the arms that a member needs.
\i test/fixture.sql
\i test/plans.sql
RESET enable_bitmapscan;
\set members '''{auditor@acme.example, local@acme.example, 7, 8, 9, 10, owner@globex.example, stranger, nobody}'''

-- Of the authors, 7 reads only her own rows, 8 also those of payments, 9 her own in r3, and 10 nothing.
SELECT FROM unnest('{doc.read_own, doc.update_own}'::text[]) action, defakto.define_action(action, 'auditor');
SELECT FROM defakto.create_role('writer', '{doc.read_own, doc.update_own}', organization => 'acme');
SELECT FROM defakto.create_role('local_writer', '{doc.read_own}', 'realm', organization => 'acme');
SELECT FROM (VALUES ('7', 'writer'), ('8', 'writer'), ('9', 'confined'), ('10', 'confined')) u (name, role),
            defakto.add_user(name, role, 'acme');
SELECT FROM defakto.assign_realm_role('8', 'payments', organization => 'acme');
SELECT FROM defakto.assign_realm_role('9', 'r3', 'local_writer', organization => 'acme');

-- User 1 has half of the personal rows.
CREATE TABLE t.notes WITH (autovacuum_enabled = off) AS
SELECT id, CASE WHEN id % 2 = 0 THEN 1 ELSE id / 2 % 300 + 2 END::bigint AS user_id, name FROM t.docs;
CREATE INDEX by_user ON t.notes (user_id);
ALTER TABLE t.notes ALTER user_id SET STATISTICS 400;
ANALYZE t.notes;
SELECT FROM defakto.protect_personal('t.notes', 'user_id');
GRANT ALL ON t.notes TO regress_gateway;
SET enable_bitmapscan = off;
SET random_page_cost = 4;
PREPARE notes AS TABLE t.notes;
CALL t.same(t.shape('1', 'EXECUTE notes'), 'Seq Scan');
CALL t.same(t.shape('7', 'EXECUTE notes'), 'by_user(user_id)');
CALL t.same(t.estimated_well('7', 't.notes'), '100');
CALL t.agrees_with_policy('t.notes', '{1, 7, 007, 99999999999999999999, owner@acme.example, sa:acme/ci, nobody}');
SET random_page_cost = 1.1;
RESET enable_bitmapscan;

-- The query's own test of the user never replaces the policy's.
BEGIN;
SET LOCAL enable_indexscan = off;
SET LOCAL enable_bitmapscan = off;
SET LOCAL test.who = 7;
CALL t.is('7', $$SELECT DISTINCT user_id FROM (SELECT user_id, set_config('test.who', '1', true) FROM t.notes
                                               WHERE user_id = current_setting('test.who')::bigint) seen$$, '7');
ROLLBACK;

-- Authors.
ALTER TABLE t.docs ADD author text, ALTER organization_id DROP NOT NULL;
UPDATE t.docs SET author = id / 2 % 293;
CREATE INDEX by_author ON t.docs (organization_id, author);
VACUUM (FULL, ANALYZE) t.docs;
SELECT FROM defakto.allow_authors('t.docs', 'author');
\set both 'Bitmap Heap Scan > BitmapOr > by_realm(organization_id, realm_id) > by_author(organization_id, author)'
\set page '''SELECT * FROM t.docs ORDER BY name LIMIT 10'''
CREATE FUNCTION t.scan(who text, statement text) RETURNS text LANGUAGE sql
RETURN replace(t.shape(who, statement), 'Bitmap Heap Scan > by', 'by');

CALL t.same((t.run('auditor@acme.example', 'EXPLAIN TABLE t.docs') ~ 'author =| OR ')::text, 'false');
CALL t.same(t.scan('auditor@acme.example', :page), 'Limit > by_name(organization_id)');
CALL t.same(t.scan('local@acme.example', 'TABLE t.docs'), 'by_realm(organization_id, realm_id)');
CALL t.same(t.scan('7', 'TABLE t.docs'), 'by_author(organization_id, author)');
CALL t.same(t.scan('7', 'UPDATE t.docs SET body = NULL'), 'ModifyTable > by_author(organization_id, author)');
CALL t.same(t.scan('8', 'TABLE t.docs'), :'both');
CALL t.same(t.scan('8', 'SELECT * FROM t.docs ORDER BY name LIMIT 1'), 'Limit > by_name(organization_id)');
CALL t.agrees_with_policy('t.docs', :members);

-- Shared rows, beside authors.
INSERT INTO t.docs (id, name) SELECT -n, md5(n::text) FROM generate_series(1, 50) n;
ANALYZE t.docs;
SELECT FROM defakto.allow_shared_rows('t.docs');
CALL t.same((t.scan('owner@globex.example', 'TABLE t.docs')
             ~ '^Bitmap Heap Scan > BitmapOr( > by_\w+\(organization_id\)){2}$')::text, 'true');
CALL t.same(t.estimated_well('owner@globex.example', 't.docs'), '350');
CALL t.same(t.scan('7', 'TABLE t.docs'), 'by_author(organization_id, author)');
CALL t.same((t.scan('8', 'TABLE t.docs') ~ 'by_realm\(organization_id, realm_id\) > by_author\(organization_id, author\)')::text, 'true');
CALL t.agrees_with_policy('t.docs', :members);

-- One prepared statement, whoever it was first planned for.
CREATE FUNCTION t.tally() RETURNS bigint LANGUAGE plpgsql AS $$ BEGIN RETURN (SELECT count(*) FROM t.docs); END $$;
SELECT who, t.run(who, 'SELECT t.tally()') = t.run(who, 'SELECT count(*) FROM t.docs') AS same
FROM unnest('{nobody, 7, auditor@acme.example, 8, 9, 10, local@acme.example, 7}'::text[]) who;

\i test/teardown.sql
