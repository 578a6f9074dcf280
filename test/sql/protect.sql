-- What defakto.protect makes of an ordinary table, and what defakto.unprotect undoes.
\i test/fixture.sql
\i test/documents.sql

SET ROLE regress_owner;
CREATE TABLE app.docs AS TABLE t.docs;
CREATE UNIQUE INDEX ON app.docs (organization_id, title);
CREATE INDEX ON app.docs (organization_id, realm_id);
SELECT defakto.protect('app.docs', ' Doc ', realm_column => 'realm_id');
RESET ROLE;

-- Reading. The owner has no identity, and so no rows.
\set list 'SELECT title FROM app.docs ORDER BY 1'
CALL t.is('auditor@acme.example', :'list', 'memo,pay,web');
CALL t.is('editor@acme.example', :'list', 'pay,web');
CALL t.is('both@corp.example in globex', :'list', 'lab,note');
CALL t.is('stranger@acme.example', :'list', '');
CALL t.is('nobody', :'list', '');
CALL t.is('role regress_owner', :'list', '42501');
CALL t.is('system', :'list', 'lab,memo,note,pay,web');
CALL t.is('role regress_owner', 'SELECT name FROM defakto.users', '42501');

-- Writing, with the errors of the built-in tables.
CALL t.is('lead@acme.example', $$INSERT INTO app.docs VALUES ('new', t.org('acme'), t.id('payments')) RETURNING title$$, 'new');
CALL t.is('lead@acme.example', $$INSERT INTO app.docs VALUES ('new', t.org('acme'), t.id('webapp'))$$,
    '42501 | permission denied for action "doc.create" in realm "acme.example/webapp" | '
    '"lead@acme.example" is an Auditor, and Realm Admin of "acme.example/payments". | '
    'It needs Operator or above, or Realm Admin of that realm.');
CALL t.is('lead@acme.example', $$INSERT INTO app.docs VALUES ('new', t.org('acme'), NULL)$$, '42501');
CALL t.is('operator@acme.example', $$INSERT INTO app.docs VALUES ('new', t.org('acme'), NULL)$$, '1 rows');
CALL t.is('nobody', $$INSERT INTO app.docs VALUES ('new', t.org('acme'), NULL)$$, '42501');
CALL t.is('lead@acme.example', $$UPDATE app.docs SET title = upper(title) RETURNING title$$, 'PAY');
CALL t.is('auditor@acme.example', $$UPDATE app.docs SET title = 'x' WHERE title = 'none'$$, '42501');
CALL t.is('operator@acme.example', 'DELETE FROM app.docs', '42501');
CALL t.is('manager@acme.example', 'DELETE FROM app.docs', '3 rows');
CALL t.is('editor@acme.example', 'DELETE FROM app.docs RETURNING title', 'pay');
CALL t.is('lead@acme.example', $$INSERT INTO app.docs VALUES ('pay', t.org('acme'), t.id('payments'))
    ON CONFLICT (organization_id, title) DO UPDATE SET title = 'paid' RETURNING title$$, 'paid');
CALL t.is('lead@acme.example', $$INSERT INTO app.docs VALUES ('web', t.org('acme'), t.id('payments'))
    ON CONFLICT (organization_id, title) DO UPDATE SET realm_id = excluded.realm_id$$, '42501');

-- A row names only its writer's organization, and only a realm of it.
CALL t.is('owner@acme.example', $$INSERT INTO app.docs VALUES ('new', t.org('globex'), NULL)$$, '42501');
CALL t.is('owner@acme.example', $$INSERT INTO app.docs VALUES ('new', NULL, NULL)$$, '42501');
CALL t.is('owner@acme.example', $$INSERT INTO app.docs VALUES ('new', t.org('acme'), t.id('research'))$$, '42501');
CALL t.is('owner@acme.example', $$INSERT INTO app.docs VALUES ('new', t.org('acme'), t.id('nowhere'))$$, '42501');
CALL t.is('owner@acme.example', $$UPDATE app.docs SET realm_id = t.id('research')$$, '42501');
CALL t.is('both@corp.example in globex', $$UPDATE app.docs SET organization_id = t.org('acme'), realm_id = NULL$$, '42501');

-- Rows that got in another way stay with their organization's roles, whatever realm they name.
INSERT INTO app.docs VALUES ('stray', t.org('globex'), t.id('payments')), ('orphan', t.org('acme'), t.id('gone'));
CALL t.is('editor@acme.example', :'list', 'pay,web');
CALL t.is('auditor@acme.example', :'list', 'memo,orphan,pay,web');
CALL t.is('owner@globex.example', :'list', 'lab,note,stray');
CALL t.is('operator@acme.example', $$UPDATE app.docs SET title = 'x' WHERE title = 'orphan'$$, '42501');
CALL t.is('operator@acme.example', $$UPDATE app.docs SET realm_id = NULL WHERE title = 'orphan'$$, '1 rows');
DELETE FROM app.docs WHERE title IN ('stray', 'orphan');

-- Running it again replaces what it made. Without a realm column, realm roles count for nothing.
\set made 'SELECT format(''%s policies, %s triggers'', (SELECT count(*) FROM pg_policy WHERE polrelid = c.oid), (SELECT count(*) FROM pg_trigger WHERE tgrelid = c.oid)) FROM pg_class c WHERE oid = ''app.docs''::regclass'
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id')$$, '');
CALL t.is('superuser', :'made', '4 policies, 1 triggers');
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.docs', 'doc')$$, '');
CALL t.is('superuser', :'made', '4 policies, 0 triggers');
CALL t.is('editor@acme.example', :'list', '');
CALL t.is('lead@acme.example', 'DELETE FROM app.docs', '42501');
CALL t.is('manager@acme.example', 'DELETE FROM app.docs', '3 rows');

-- A restrictive policy narrows it, and keeps row security on after unprotect.
CREATE POLICY short ON app.docs AS RESTRICTIVE USING (length(title) = 3);
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id')$$, '');
CALL t.is('auditor@acme.example', :'list', 'pay,web');
BEGIN;
CALL t.does('role regress_owner', $$SELECT defakto.unprotect('app.docs')$$, '');
CALL t.is('auditor@acme.example', :'list', '');
ROLLBACK;
DROP POLICY short ON app.docs;
CALL t.does('role regress_owner', $$SELECT defakto.unprotect('app.docs')$$, '');
CALL t.is('superuser', :'made', '0 policies, 0 triggers');
CALL t.is('nobody', :'list', 'lab,memo,note,pay,web');

-- A dropped table leaves nothing behind: not even a use of its actions.
CREATE TABLE app.brief (LIKE app.docs INCLUDING INDEXES);
SELECT defakto.protect('app.brief', 'doc', realm_column => 'realm_id');
CALL t.is('superuser', $$SELECT defakto.undefine_action('doc.delete')$$, '23503');
DROP TABLE app.brief;
CALL t.is('superuser', $$SELECT defakto.undefine_action('doc.delete')$$, '');
CALL t.is('system', 'SELECT DISTINCT object FROM defakto.doctor()', 'app.docs');

-- Without the extension the table is closed, not open.
SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id');
SET client_min_messages = warning;
CALL t.is('superuser', 'DROP EXTENSION defakto_rbac', '2BP01');
DROP EXTENSION defakto_rbac CASCADE;
CALL t.is('owner@acme.example', :'list', '');
CALL t.is('role regress_owner', :'list', '');
CALL t.is('owner@acme.example', $$INSERT INTO app.docs VALUES ('new')$$, '42501');
CALL t.is('owner@acme.example', 'DELETE FROM app.docs', '0 rows');
CALL t.is('superuser', :'list', 'lab,memo,note,pay,web');

\i test/teardown.sql
