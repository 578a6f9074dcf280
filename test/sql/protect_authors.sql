-- A row is open to roles and, under the actions *_own, to its author.
\i test/fixture.sql
\i test/documents.sql

-- writer@ holds only the actions on her own rows, and local@ the same in payments alone.
SELECT FROM defakto.define_action('doc.read_own', 'auditor');
SELECT FROM defakto.define_action('doc.update_own', 'operator');
SELECT FROM defakto.create_role('writer', '{doc.create, doc.read_own, doc.update_own}', organization => 'acme');
SELECT FROM defakto.create_role('local', '{doc.create, doc.read_own, doc.update_own}', 'realm', organization => 'acme');
SELECT FROM defakto.add_user('writer@acme.example', 'writer', 'acme');
SELECT FROM defakto.add_user('local@acme.example', 'guest', 'acme');
SELECT FROM defakto.assign_realm_role('local@acme.example', 'payments', 'local', organization => 'acme');

SET ROLE regress_owner;
CREATE TABLE app.docs AS SELECT title || ' by ' || name AS title, organization_id, realm_id, name || '@acme.example' AS author
FROM t.docs, unnest('{writer, local}'::text[]) name;
CREATE INDEX ON app.docs (organization_id, realm_id);
RESET ROLE;
CALL t.is('role regress_owner', $$SELECT defakto.allow_authors('app.docs', 'author')$$, '55000');
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id')$$, '');
CALL t.is('writer@acme.example', 'SELECT title FROM app.docs', '');
CALL t.is('owner@acme.example', $$SELECT defakto.allow_authors('app.docs', 'author')$$, '42501');
CALL t.is('role regress_owner', $$SELECT defakto.allow_authors('app.docs', 'nobody')$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto.allow_authors('app.docs', NULL)$$, '22023');
CALL t.does('role regress_owner', $$SELECT defakto.allow_authors('app.docs', 'author')$$, '');

-- Never in another organization, and only where the action is held.
\set titles 'SELECT title FROM app.docs ORDER BY 1'
CALL t.is('writer@acme.example', :'titles', 'memo by writer,pay by writer,web by writer');
CALL t.is('local@acme.example', :'titles', 'pay by local');
CALL t.is('auditor@acme.example', 'SELECT count(*) FROM app.docs', '6');
CALL t.is('nobody', :'titles', '');

CALL t.is('writer@acme.example', $$UPDATE app.docs SET title = 'new'$$, '3 rows');
CALL t.is('local@acme.example', $$UPDATE app.docs SET title = 'new'$$, '1 rows');
CALL t.is('operator@acme.example', $$UPDATE app.docs SET title = 'new'$$, '6 rows');
CALL t.is('auditor@acme.example', $$UPDATE app.docs SET title = 'new'$$, '42501');
CALL t.is('local@acme.example', $$UPDATE app.docs SET realm_id = t.id('webapp')$$, '42501');
CALL t.is('writer@acme.example', $$UPDATE app.docs SET realm_id = t.id('research')$$, '42501');
CALL t.is('writer@acme.example', $$UPDATE app.docs SET organization_id = t.org('globex'), realm_id = NULL$$, '42501');
CALL t.is('writer@acme.example', $$DELETE FROM app.docs$$, '42501');

-- A principal inserts only its own name, and changes none.
\set insert 'INSERT INTO app.docs VALUES (''new'', t.org(''acme''), NULL, %L) RETURNING title'
CALL t.is('writer@acme.example', format(:'insert', 'writer@acme.example'), 'new');
CALL t.is('auditor@acme.example', format(:'insert', 'auditor@acme.example'), '42501');
CALL t.is('owner@acme.example', format(:'insert', 'writer@acme.example'),
    '42501 | permission denied to write a row of this author | The row does not name "owner@acme.example". | '
    'Take the row''s user from defakto_principal().');
CALL t.is('owner@acme.example', format(:'insert', NULL), '42501');
CALL t.is('writer@acme.example', $$UPDATE app.docs SET author = 'local@acme.example'$$, '42501');
CALL t.is('owner@acme.example', $$UPDATE app.docs SET author = 'owner@acme.example'$$,
    '42501 | permission denied to change the author of a row | Only the system may.');
CALL t.is('owner@acme.example', $$UPDATE app.docs SET author = author$$, '6 rows');
CALL t.is('system', $$UPDATE app.docs SET author = 'owner@acme.example'$$, '10 rows');

-- Protecting again keeps the authors, and takes up an action that was defined since.
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');
CALL t.is('superuser', $$SELECT defakto.undefine_action('doc.update_own')$$, '23503');
SELECT FROM defakto.define_action('doc.delete_own', 'operator');
SELECT FROM defakto.update_role('writer', '{doc.read_own, doc.delete_own}', organization => 'acme');
CALL t.is('system', 'SELECT problem FROM defakto.doctor()',
    'Action "doc.delete_own" was defined after allow_authors, so the table does not honour it.');
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id')$$, '');
CALL t.is('writer@acme.example', $$DELETE FROM app.docs$$, '3 rows');
CALL t.is('role regress_owner', $$SELECT defakto.protect('app.docs', 'doc', 'organization_id', 'realm_id', false)$$, '55000');
BEGIN;
DROP TRIGGER defakto_author ON app.docs;
CALL t.is('system', 'SELECT problem || fix FROM defakto.doctor()', 'The trigger that keeps the author of a row is missing.' ||
    $$SELECT defakto.protect('app.docs', 'doc', 'organization_id', 'realm_id'); SELECT defakto.allow_authors('app.docs', 'author');$$);
ROLLBACK;

-- A change of partition is a change too.
SET ROLE regress_owner;
CREATE TABLE app.posts (organization_id uuid, author integer) PARTITION BY LIST (author);
CREATE TABLE app.first_posts PARTITION OF app.posts FOR VALUES IN (1);
CREATE TABLE app.other_posts PARTITION OF app.posts DEFAULT;
CREATE INDEX ON app.posts (organization_id);
INSERT INTO app.posts VALUES (t.org('acme'), 1), (t.org('acme'), 2);
SELECT FROM defakto.protect('app.posts', 'doc');
SELECT FROM defakto.allow_authors('app.posts', 'author');
RESET ROLE;
SELECT FROM defakto.add_user('1', 'writer', 'acme');
CALL t.is('1', 'SELECT author FROM app.posts', '1');
CALL t.is('1', 'SELECT author FROM app.other_posts', '');
CALL t.is('owner@acme.example', 'UPDATE app.posts SET author = 3 WHERE author = 1', '42501');

CALL t.does('role regress_owner', $$SELECT defakto.unprotect('app.posts')$$, '');
CALL t.is('nobody', 'UPDATE app.posts SET author = 3', '2 rows');

\i test/teardown.sql
