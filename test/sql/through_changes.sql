-- protect_through: what it refuses, and what becomes of children when tables and keys change.
\i test/fixture.sql
\i test/documents.sql
\i test/children.sql
SET client_min_messages = error;
CREATE FUNCTION t.hint(statement text) RETURNS text LANGUAGE sql
RETURN substring(t.run('role regress_owner', statement, keep => false, words => true) FROM '((SELECT|ALTER|DO) [^|]*)[.]$');
SET ROLE regress_owner;
CREATE TABLE app.notes (doc_id integer, other integer DEFAULT 4, title text);
CREATE TABLE app.open (id integer PRIMARY KEY);
INSERT INTO app.notes VALUES (1, 4, 'pay'), (4, 1, 'lab');
RESET ROLE;
\set protect 'SELECT defakto.protect_through(''app.notes'', ''app.docs'')'

-- Bad arguments.
CALL t.is('role regress_gateway', :'protect', '42501');
CALL t.is('role regress_owner', $$SELECT defakto.protect_through('app.notes', NULL)$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto.protect_through('app.notes', 't.docs')$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto.protect_through('app.notes', 'defakto.clusters')$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto.protect_through('app.notes', 'app.open')$$,
          '55000 | table app.open is not protected | Protect a parent before its children.');
CALL t.is('role regress_owner', $$SELECT defakto.protect_through('app.docs', 'app.docs')$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto.protect_through('app.docs', 'app.remarks')$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto.protect_through('app.lines', 'app.docs', 'unknown')$$, '22023');
CALL t.is('role regress_owner', $$SELECT defakto.protect_through('app.lines', 'app.docs', NULL, 'unknown')$$, '22023');

-- It needs one validated key that keeps rows with their parent. Each hint works as it stands.
CALL t.is('role regress_owner', :'protect', '55000');
CALL t.is('role regress_owner', t.hint(:'protect') || '; ' || :'protect', '1 rows');
ALTER TABLE app.notes ADD CONSTRAINT up FOREIGN KEY (doc_id) REFERENCES app.docs ON DELETE SET DEFAULT NOT VALID;
CALL t.same(substring(t.hint(:'protect') FROM 'ALTER TABLE app.notes [^;]*'), 'ALTER TABLE app.notes VALIDATE CONSTRAINT up');
CALL t.does('role regress_owner', t.hint(:'protect'), '0 rows');
CALL t.is('role regress_owner', :'protect', '55000');
CALL t.does('role regress_owner', t.hint(:'protect'), '0 rows');
CALL t.is('role regress_owner', :'protect', '');
ALTER TABLE app.notes ADD CONSTRAINT aside FOREIGN KEY (other) REFERENCES app.docs;
CALL t.is('role regress_owner', :'protect', '22023');
CALL t.does('role regress_owner', t.hint(:'protect'), '');
CALL t.is('owner@acme.example', $$SELECT title FROM app.notes$$, 'lab');
CALL t.does('role regress_owner', $$SELECT defakto.protect_through('app.notes', 'app.docs', foreign_key => 'up')$$, '');
CALL t.is('owner@acme.example', $$SELECT title FROM app.notes$$, 'pay');
CALL t.is('superuser', $$SELECT fix FROM t.findings$$,
          $$SELECT defakto.protect_references('app.notes');,CREATE INDEX ON app.notes (doc_id);$$);

-- An heir does not inherit a foreign key.
CALL t.is('role regress_owner', $$CREATE TABLE app.old_notes () INHERITS (app.notes)$$, '55000');
CALL t.does('role regress_owner', $$
    CREATE TABLE app.old_notes (FOREIGN KEY (doc_id) REFERENCES app.docs) INHERITS (app.notes)$$, '0 rows');
CALL t.does('system', $$INSERT INTO app.old_notes VALUES (2, NULL, 'web'), (5, NULL, 'note')$$, '2 rows');
CALL t.is('owner@acme.example', $$SELECT title FROM app.notes UNION ALL SELECT title FROM app.old_notes ORDER BY 1$$, 'pay,web,web');
CALL t.is('editor@acme.example', $$UPDATE app.notes SET doc_id = 1$$, '2 rows');
CALL t.is('lead@acme.example', $$INSERT INTO app.old_notes VALUES (2)$$, '42501');
CALL t.does('role regress_owner', $$DROP TABLE app.notes CASCADE$$, '0 rows');

-- A parent's heir may repeat an id, and is no parent.
CALL t.does('role regress_owner', $$CREATE TABLE app.old_docs () INHERITS (app.docs)$$, '0 rows');
CALL t.does('system', $$INSERT INTO app.old_docs VALUES (4, t.org('acme'))$$, '1 rows');
CALL t.is('owner@acme.example', $$SELECT title FROM app.lines ORDER BY id$$, 'pay,web,memo');
CALL t.does('role regress_owner', $$DROP TABLE app.old_docs$$, '0 rows');

-- A parent with children is neither unprotected nor dropped.
CALL t.is('role regress_owner', $$SELECT defakto.unprotect('app.docs')$$,
          '55000 | cannot unprotect table app.docs, because other tables are protected through it | '
          'They are: app.lines, app.remarks. | Protect them in another way, or open them: '
          'SELECT defakto.unprotect(''app.remarks''), defakto.unprotect(''app.lines'').');
CALL t.is('role regress_owner', t.hint($$DROP TABLE app.docs$$) || ', defakto.unprotect(''app.docs'')', '');
CALL t.is('role regress_owner', $$DROP TABLE app.docs$$, '55000');
CALL t.is('role regress_owner', $$DROP TABLE IF EXISTS app.absent, app.lines CASCADE$$, '55000');
CALL t.is('role regress_owner', $$DROP TABLE app.docs, app.remarks, app.lines$$, '0 rows');
CALL t.is('superuser', $$CREATE SCHEMA aside; ALTER TABLE app.docs SET SCHEMA aside; DROP SCHEMA aside CASCADE$$, '55000');
CALL t.is('superuser', $$ALTER TABLE app.docs OWNER TO regress_outsider; DROP OWNED BY regress_outsider CASCADE$$, '55000');
CALL t.is('superuser', $$DROP SCHEMA app CASCADE$$, '0 rows');
CALL t.is('role regress_outsider', $$CREATE TEMPORARY TABLE scratch (); DROP TABLE scratch$$, '0 rows');

-- Protecting it again updates them. If that changes nothing, it does not take their owner.
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.docs', 'doc')$$, '');
CALL t.is('lead@acme.example', $$INSERT INTO app.remarks VALUES (1, 10)$$, '42501');
ALTER TABLE app.remarks OWNER TO regress_outsider;
CALL t.is('role regress_owner', $$SELECT defakto.protect('app.docs', 'doc')$$, '');
CALL t.is('role regress_owner', $$SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id')$$, '42501');
ALTER TABLE app.remarks OWNER TO regress_owner;
CALL t.does('role regress_owner', $$SELECT defakto.protect_personal('app.docs', 'title')$$, '');
CALL t.is('web', $$DELETE FROM app.remarks RETURNING title$$, 'web');
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id')$$, '');
CALL t.is('lead@acme.example', $$INSERT INTO app.remarks VALUES (1, 10)$$, '1 rows');

-- Whoever lists the protected tables need not be able to use their schema.
BEGIN;
REVOKE USAGE ON SCHEMA app FROM PUBLIC;
CALL t.is('nobody', $$SELECT arguments ->> 'foreign_key' FROM defakto.protected_tables WHERE belongs = 'through' ORDER BY 1$$,
          'lines_doc_id_fkey,remarks_line_id_fkey');
ROLLBACK;

-- Renames.
ALTER TABLE app.docs RENAME TO "My docs";
ALTER TABLE app."My docs" RENAME id TO "Number";
ALTER TABLE app."My docs" RENAME realm_id TO team;
ALTER TABLE app.lines RENAME doc_id TO "It's";
ALTER TABLE app.lines RENAME CONSTRAINT lines_doc_id_fkey TO up;
CALL t.is('editor@acme.example', $$SELECT title FROM app.remarks ORDER BY id$$, 'pay,web');
CALL t.is('editor@acme.example', $$UPDATE app.lines SET "It's" = 2$$, '42501');
CALL t.is('superuser', $$SELECT statement FROM defakto.protected_tables WHERE relation = 'app.lines'::regclass$$,
          $$SELECT defakto.protect_through('app.lines', 'app."My docs"', NULL, 'up');$$);
CALL t.is('superuser', $$SELECT finding FROM t.findings$$, '');

-- Without its key a child is closed, until the key is back.
BEGIN;
ALTER TABLE app.lines DROP CONSTRAINT up;
CALL t.is('owner@acme.example', $$SELECT title FROM app.remarks$$, '55000');
CALL t.is('owner@acme.example', $$INSERT INTO app.lines VALUES (1, 1)$$, '55000');
CALL t.is('superuser', $$SELECT fix FROM t.findings$$,
          $$ALTER TABLE app.lines ADD FOREIGN KEY ("It's") REFERENCES app."My docs" ("Number");$$);
ALTER TABLE app.lines ADD CONSTRAINT up FOREIGN KEY ("It's") REFERENCES app."My docs" INITIALLY DEFERRED;
COMMIT;
CALL t.is('owner@acme.example', $$SELECT count(*) FROM app.remarks$$, '3');

-- Under a deferred key a child can neither come first nor go last, and the error says so.
CALL t.is('owner@acme.example', $$INSERT INTO app.lines VALUES (1, 6)$$,
          '42501 | permission denied for action "doc.create" | '
          'The parent row does not exist in table "My docs", or is hidden. | '
          'Write a parent before its children, even where the foreign key is deferred.');
CALL t.does('role regress_owner', $$
    SELECT defakto.protect_through('app.lines', 'app."My docs"'), defakto.protect('app."My docs"', 'doc')$$, '');
CALL t.is('owner@acme.example', $$DELETE FROM app."My docs"; DELETE FROM app.lines; SET CONSTRAINTS ALL IMMEDIATE$$,
          '23503 | update or delete on table "My docs" violates foreign key constraint "up" on table "lines" | '
          'Key is still referenced from table "lines". | '
          'Delete or move the rows of "lines" before their parent. Once it is gone, they are hidden.');
CALL t.is('owner@acme.example', $$DELETE FROM app.lines; DELETE FROM app."My docs"; SET CONSTRAINTS ALL IMMEDIATE$$, '0 rows');

-- doctor: a role that cannot read the parent, and a policy that was changed.
BEGIN;
REVOKE SELECT ON app.lines FROM regress_gateway;
CALL t.is('owner@acme.example', $$SELECT title FROM app.remarks$$, '42501');
CALL t.is('superuser', $$SELECT fix FROM t.findings$$, 'GRANT SELECT ON app.lines TO regress_gateway;');
ROLLBACK;
BEGIN;
ALTER POLICY defakto_select ON app.remarks USING (true);
CALL t.is('superuser', $$SELECT finding || ' ' || fix FROM t.findings$$,
          $$app.remarks: Policy "defakto_select" was altered. $$
          || $$SELECT defakto.protect_through('app.remarks', 'app.lines', NULL, 'remarks_line_id_fkey');$$);
ROLLBACK;

CALL t.does('role regress_owner', $$SELECT defakto.unprotect('app.remarks')$$, '');
CALL t.is('nobody', $$SELECT count(*) FROM app.remarks$$, '6');
CALL t.is('superuser', $$SELECT tgname FROM pg_trigger WHERE tgrelid = 'app.remarks'::regclass AND NOT tgisinternal$$, '');
\i test/teardown.sql
