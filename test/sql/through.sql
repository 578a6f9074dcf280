-- protect_through: reading and writing a child and a grandchild.
\i test/fixture.sql
\i test/documents.sql
\i test/children.sql

-- A row is read where its parent is. One without a parent is the system's.
CALL t.is('auditor@acme.example', $$SELECT title FROM app.lines ORDER BY id$$, 'pay,web,memo');
CALL t.is('auditor@acme.example', $$SELECT title FROM app.remarks ORDER BY id$$, 'pay,web,memo');
CALL t.is('editor@acme.example', $$SELECT title FROM app.remarks ORDER BY id$$, 'pay,web');
CALL t.is('owner@globex.example', $$SELECT title FROM app.remarks ORDER BY id$$, 'lab,note');
CALL t.is('owner@acme.example', $$SELECT title FROM app.remarks WHERE id IN (400, 990) OR line_id = 50$$, '');
CALL t.is('nobody', $$SELECT title FROM app.remarks$$, '');
CALL t.is('role regress_owner', $$SELECT title FROM app.remarks$$, '42501');
CALL t.is('system', $$SELECT count(*) FROM app.remarks$$, '6');
CALL t.is('superuser', $$SELECT finding FROM t.findings$$, '');

-- Each write takes its own action, in the realm at the top, and is denied in the usual words.
CALL t.is('operator@acme.example', $$INSERT INTO app.remarks VALUES (1, 10, 'new') RETURNING title$$, 'new');
CALL t.is('editor@acme.example', $$INSERT INTO app.remarks VALUES (1, 10, 'new')$$, '1 rows');
CALL t.is('lead@acme.example', $$INSERT INTO app.remarks VALUES (1, 20, 'new')$$,
          t.run('lead@acme.example', $$INSERT INTO app.docs VALUES (9, t.org('acme'), t.id('webapp'))$$, words => true));
CALL t.is('lead@acme.example', $$INSERT INTO app.remarks VALUES (1, 20, 'new')$$, '42501');
CALL t.is('auditor@acme.example', $$INSERT INTO app.lines VALUES (1, 3, 'new')$$,
          '42501 | permission denied for action "doc.create" | "auditor@acme.example" is an Auditor. | '
          'It needs Operator or above.');
CALL t.is('nobody', $$INSERT INTO app.lines VALUES (1, 3, 'new')$$,
          t.run('nobody', $$INSERT INTO app.docs VALUES (9, t.org('acme'))$$, words => true));
CALL t.is('operator@acme.example', $$UPDATE app.remarks SET title = 'x'$$, '3 rows');
CALL t.is('lead@acme.example', $$UPDATE app.remarks SET title = title RETURNING title$$, 'pay');
CALL t.is('manager@acme.example', $$DELETE FROM app.remarks$$, '3 rows');
CALL t.is('editor@acme.example', $$DELETE FROM app.remarks RETURNING title$$, 'pay');
CALL t.is('lead@acme.example', $$SELECT title FROM app.remarks FOR UPDATE$$, 'pay');

-- Another's parent and an absent one read alike.
CALL t.is('owner@acme.example', $$INSERT INTO app.remarks VALUES (1, 40, 'new')$$,
          '42501 | permission denied for action "doc.create" | '
          'The parent row does not exist in table "lines", or is hidden. | '
          'Write a parent before its children, even where the foreign key is deferred.');
CALL t.is('owner@acme.example', $$INSERT INTO app.remarks VALUES (1, 77, 'new')$$,
          t.run('owner@acme.example', $$INSERT INTO app.remarks VALUES (1, 40, 'new')$$, words => true));
CALL t.is('owner@acme.example', $$INSERT INTO app.remarks VALUES (1, 99, 'new')$$, '42501');
CALL t.is('owner@acme.example', $$INSERT INTO app.lines VALUES (1, NULL, 'new')$$,
          '42501 | permission denied for action "doc.create" | '
          'A row without a parent in table "docs" is for the system alone.');
CALL t.is('system', $$INSERT INTO app.lines VALUES (1, NULL, 'new')$$, '1 rows');

-- A move needs the create action under the new parent. editor@ may update in webapp, but not create.
CALL t.is('editor@acme.example', $$UPDATE app.lines SET doc_id = 1 WHERE id = 20$$, '1 rows');
CALL t.is('editor@acme.example', $$UPDATE app.lines SET doc_id = 2 WHERE id = 10$$,
          t.run('editor@acme.example', $$UPDATE app.docs SET realm_id = t.id('webapp') WHERE id = 1$$, words => true));
CALL t.is('editor@acme.example', $$UPDATE app.remarks SET line_id = 20 WHERE id = 100$$, '42501');
CALL t.is('editor@acme.example', $$UPDATE app.lines SET doc_id = 2 WHERE id = 20$$, '1 rows');
CALL t.is('owner@acme.example', $$UPDATE app.lines SET doc_id = 4$$, '42501');
CALL t.is('owner@acme.example', $$UPDATE app.lines SET doc_id = NULL$$, '42501');
CALL t.is('system', $$UPDATE app.lines SET doc_id = 4 WHERE id = 10$$, '1 rows');

-- What a foreign key does to the children is not the principal's doing.
CALL t.is('editor@acme.example', $$UPDATE app.docs SET id = 7 WHERE id = 2$$, '1 rows');
CALL t.is('manager@acme.example', $$DELETE FROM app.docs$$, '3 rows');

-- ON CONFLICT and MERGE.
CALL t.is('operator@acme.example', $$
    INSERT INTO app.lines VALUES (10, 1, 'x') ON CONFLICT (id) DO UPDATE SET title = excluded.title RETURNING title$$, 'x');
CALL t.is('owner@acme.example', $$
    INSERT INTO app.lines VALUES (40, 1, 'x') ON CONFLICT (id) DO UPDATE SET doc_id = 1$$, '42501');
CALL t.is('owner@acme.example', $$
    INSERT INTO app.lines VALUES (40, 1, 'x') ON CONFLICT (id) DO UPDATE SET doc_id = 1 WHERE lines.title::integer > 0$$,
    '42501');
CALL t.is('operator@acme.example', $$
    MERGE INTO app.lines l USING (VALUES (10, 2), (11, 3)) s (id, doc) ON l.id = s.id
    WHEN MATCHED THEN UPDATE SET doc_id = doc WHEN NOT MATCHED THEN INSERT VALUES (s.id, doc)$$, '2 rows');
CALL t.is('owner@acme.example', $$
    MERGE INTO app.lines l USING (VALUES (40), (10)) s (id) ON l.id = s.id WHEN MATCHED THEN DELETE$$, '1 rows');

-- A parent and its children in one statement, with the same checks.
CALL t.is('editor@acme.example', $$
    WITH d AS (INSERT INTO app.docs VALUES (6, t.org('acme'), t.id('payments')) RETURNING id),
         l AS (INSERT INTO app.lines SELECT 60 + n, id FROM d, generate_series(1, 2) n RETURNING id)
    INSERT INTO app.remarks SELECT id * 10, id FROM l RETURNING id$$, '610,620');
CALL t.is('operator@acme.example', $$
    WITH d AS (INSERT INTO app.docs VALUES (6, t.org('acme')) RETURNING id)
    UPDATE app.lines SET doc_id = d.id FROM d WHERE lines.id = 10 RETURNING doc_id$$, '6');
CALL t.is('editor@acme.example', $$
    WITH l AS (UPDATE app.lines SET id = 21 WHERE id = 20 RETURNING id)
    INSERT INTO app.remarks SELECT 1, id FROM l RETURNING id$$, '42501');

-- The functions of the policies are of no use elsewhere.
CALL t.is('owner@acme.example', $$SELECT defakto_enforce_parent(true, 'app.lines', 'insert', 'doc', true, 4)$$, '0A000');
CALL t.is('owner@acme.example', $$
    SELECT defakto_enforce_parent(true, 'app.lines', 'insert', 'doc', true, n) FROM generate_series(4, 5) n$$, '0A000');
CALL t.is('owner@acme.example', $$
    INSERT INTO app.lines SELECT 1, 1, defakto_enforce_parent(true, 'app.lines', 'insert', 'doc', true, title)
    FROM app.docs$$, '0A000');
CALL t.is('owner@acme.example', $$SELECT defakto_parent_is_new(NULL, NULL, NULL, NULL, NULL, 4)$$, 'false');

-- A restrictive policy on the parent hides its children too.
CREATE POLICY hidden ON app.docs AS RESTRICTIVE USING (title <> 'web');
CALL t.is('owner@acme.example', $$SELECT title FROM app.remarks ORDER BY id$$, 'pay,memo');
CALL t.is('owner@acme.example', $$INSERT INTO app.remarks VALUES (1, 20)$$, '42501');
DROP POLICY hidden ON app.docs;

-- Another resource takes its own actions, and still a readable parent. The grandchild follows.
CALL t.does('superuser', $$
    SELECT count(defakto.define_action('line.' || verb, 'manager'))
    FROM unnest('{read, create, update, delete}'::text[]) verb$$, '4');
CALL t.does('system', $$SELECT count(defakto.create_role('liner', '{line.read, line.create}', organization => 'acme'))$$, '1');
CALL t.does('system', $$SELECT count(defakto.add_user('liner@acme.example', 'liner', 'acme'))$$, '1');
CALL t.does('role regress_owner', $$SELECT defakto.protect_through('app.lines', 'app.docs', 'Line')$$, '');
CALL t.is('superuser', $$SELECT resource FROM defakto.protected_tables ORDER BY relation::text$$, 'doc,line,line');
CALL t.is('operator@acme.example', $$SELECT title FROM app.lines UNION ALL SELECT title FROM app.remarks$$, '');
CALL t.is('manager@acme.example', $$SELECT title FROM app.remarks ORDER BY id$$, 'pay,web,memo');
CALL t.is('operator@acme.example', $$INSERT INTO app.lines VALUES (1, 3)$$,
          '42501 | permission denied for action "line.create" | "operator@acme.example" is an Operator. | '
          'It needs Manager or above.');
CALL t.is('liner@acme.example', $$SELECT title FROM app.lines$$, '');
CALL t.is('liner@acme.example', $$INSERT INTO app.lines VALUES (1, 3)$$, '42501');
CALL t.is('superuser', $$SELECT finding FROM t.findings$$, '');
\i test/teardown.sql
