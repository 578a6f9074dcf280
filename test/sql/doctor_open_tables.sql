-- defakto.doctor names the tables that hold tenants' rows without protection, and its fixes close them.
\i test/fixture.sql
\i test/documents.sql
SET client_min_messages = error;

CREATE VIEW t.open AS
SELECT object, object || ': ' || problem AS problem, fix FROM defakto.findings()
WHERE finding LIKE 'open\_tables%' AND waived IS NULL ORDER BY object;
CREATE PROCEDURE t.fix(wanted text) LANGUAGE plpgsql AS $$
DECLARE
    statements CONSTANT text := (SELECT fix FROM t.open WHERE object = wanted);
BEGIN
    SET LOCAL ROLE regress_owner;
    EXECUTE statements;
END
$$;

SET ROLE regress_owner;
CREATE TABLE app.docs (id int PRIMARY KEY, organization_id uuid NOT NULL);
INSERT INTO app.docs VALUES (1, t.org('acme')), (2, t.org('globex'));
CREATE TABLE app.countries (code text PRIMARY KEY);

-- What people write for tables that have no tenant column: an Auditor deletes a line, and reads globex's remark.
CREATE TABLE app.lines (id int PRIMARY KEY, doc_id int NOT NULL REFERENCES app.docs, country text REFERENCES app.countries);
CREATE TABLE app.remarks (id int PRIMARY KEY, line_id int NOT NULL REFERENCES app.lines ON DELETE CASCADE, body text);
CREATE TABLE app.votes (remark_id int NOT NULL REFERENCES app.remarks ON DELETE CASCADE);
INSERT INTO app.lines VALUES (1, 1), (2, 2);
INSERT INTO app.remarks VALUES (1, 1, 'of acme'), (2, 2, 'of globex');
SELECT defakto.protect('app.docs', 'doc');
ALTER TABLE app.lines ENABLE ROW LEVEL SECURITY;
CREATE POLICY follow ON app.lines USING (EXISTS (SELECT FROM app.docs WHERE docs.id = doc_id));
RESET ROLE;
CALL t.is('auditor@acme.example', 'DELETE FROM app.lines', '1 rows');
CALL t.is('auditor@acme.example', 'SELECT body FROM app.remarks ORDER BY 1', 'of acme,of globex');
CALL t.is('superuser', 'SELECT problem FROM t.open',
    'app.lines: Policy "follow" lets whoever can read a row delete or insert or update it too.,'
    'app.remarks: This table refers to app.lines and has no row security, so every principal sees all its rows.,'
    'app.votes: This table refers to app.remarks and has no row security, so every principal sees all its rows.');

-- So does a policy that asks only for the organization. A table is open through a view too, and after a swap of schemas.
BEGIN;
CREATE TABLE app.plain (organization_id uuid NOT NULL);
ALTER TABLE app.plain ENABLE ROW LEVEL SECURITY;
CREATE POLICY tenant ON app.plain USING (organization_id = defakto_organization());
CREATE TABLE app.behind (organization_id uuid);
CREATE VIEW app.inner_view AS TABLE app.behind;
CREATE VIEW app.outer_view AS TABLE app.inner_view;
GRANT SELECT, DELETE ON app.plain, app.outer_view TO regress_gateway;
CALL t.is('superuser', $$SELECT problem FROM t.open WHERE object IN ('app.plain', 'app.behind')$$,
    'app.behind: This table has the tenant column organization_id and no row security, so every principal sees all its rows.,'
    'app.plain: Policy "tenant" lets whoever can read a row delete it too.');
ROLLBACK;
CREATE SCHEMA live CREATE TABLE items (shop int);
SELECT defakto.protect('live.items', 'doc', 'shop');
ALTER SCHEMA live RENAME TO old;
CREATE SCHEMA live CREATE TABLE items (shop int) GRANT SELECT ON items TO regress_gateway;
DROP SCHEMA old CASCADE;
SELECT problem, fix FROM t.open WHERE object = 'live.items';
DROP SCHEMA live CASCADE;

-- A policy for reading alone is right, and so is one that a restrictive policy holds to an action.
BEGIN;
CREATE POLICY writers ON app.lines AS RESTRICTIVE FOR DELETE USING (defakto_holds('{doc.delete}'));
REVOKE INSERT ON app.lines FROM regress_gateway;
CALL t.is('superuser', $$SELECT problem FROM t.open WHERE object = 'app.lines'$$,
    'app.lines: Policy "follow" lets whoever can read a row update it too.');
DROP POLICY follow ON app.lines;
CREATE POLICY follow ON app.lines FOR SELECT USING (EXISTS (SELECT FROM app.docs WHERE docs.id = doc_id));
CALL t.is('superuser', 'SELECT object FROM t.open', 'app.remarks,app.votes');
ROLLBACK;
BEGIN;
ALTER POLICY follow ON app.lines USING (true);
CALL t.is('superuser', $$SELECT problem FROM t.open WHERE object = 'app.lines'$$, 'app.lines: This table refers to app.docs '
    'and has a policy that does not ask who is acting, so a principal may see other tenants'' rows.');
ALTER POLICY follow ON app.lines USING (defakto_holds('{doc.read}')) WITH CHECK (false);
CALL t.is('superuser', $$SELECT problem FROM t.open WHERE object = 'app.lines'$$,
    'app.lines: Policy "follow" lets whoever can read a row delete it too.');
ROLLBACK;

-- The fix of the deepest table protects those above it, and theirs can still be run.
SELECT fix AS lines_fix FROM t.open WHERE object = 'app.lines' \gset
CALL t.fix('app.votes');
CALL t.is('superuser', 'SELECT object FROM t.open', '');
:lines_fix
CALL t.is('auditor@acme.example', 'DELETE FROM app.lines', '42501');
CALL t.is('auditor@acme.example', 'SELECT body FROM app.remarks', 'of acme');
CALL t.is('manager@acme.example', 'DELETE FROM app.lines', '1 rows');

-- A tenant column with no foreign key. Nobody can read the table at first, and then by one way after another.
CREATE TABLE app.files (organization_id uuid NOT NULL) PARTITION BY HASH (organization_id);
CREATE TABLE app.files_0 PARTITION OF app.files FOR VALUES WITH (MODULUS 1, REMAINDER 0);
ALTER TABLE app.files OWNER TO regress_owner;
ALTER TABLE app.files_0 OWNER TO regress_owner;
CREATE ROLE regress_pool IN ROLE regress_gateway;
CREATE ROLE regress_worker IN ROLE regress_pool;
GRANT SELECT ON app.files TO regress_outsider, regress_system;
CALL t.is('superuser', 'SELECT object FROM t.open', '');
BEGIN;
GRANT SELECT ON app.files TO PUBLIC;
CALL t.is('superuser', 'SELECT problem FROM t.open',
    'app.files: This table has the tenant column organization_id and no row security, so every principal sees all its rows.');
ROLLBACK;
BEGIN;
ALTER TABLE app.files OWNER TO regress_pool, ENABLE ROW LEVEL SECURITY;
CALL t.is('superuser', $$SELECT problem ~ 'does not bind its owner' FROM t.open$$, 'true');
ROLLBACK;
GRANT SELECT (organization_id) ON app.files_0 TO regress_worker;
CALL t.is('superuser', 'SELECT fix FROM t.open', $$SELECT defakto.protect('app.files', 'doc', 'organization_id');$$);
CALL t.fix('app.files');

-- The fix is words where SQL would hide rows or lock users out, and never closes a table that is open on purpose.
SET ROLE regress_owner;
CREATE TABLE app.users (id int PRIMARY KEY);
CREATE TABLE app.memberships (user_id int NOT NULL REFERENCES app.users, organization_id uuid NOT NULL, role text);
CREATE TABLE app.templates (organization_id uuid);
CREATE TABLE app.outbox (id int PRIMARY KEY, organization_id uuid NOT NULL);
CREATE TABLE app.attempts (outbox_id int NOT NULL REFERENCES app.outbox);
RESET ROLE;
SELECT defakto.waive('app.outbox', 'open_tables', 'The relay reads it with no identity.');
CALL t.is('superuser', $$SELECT object || ': ' || left(fix, 45) FROM t.open WHERE fix NOT LIKE '%;'$$,
    'app.attempts: Protect it: defakto.survey() says how, or wha,'
    'app.memberships: It seems to join the users to the tenants, wh,'
    'app.templates: Rows with a NULL on the way to their tenant w');
DROP TABLE app.users, app.memberships, app.templates, app.outbox, app.attempts;

-- What a schema tool runs on a table whose policies it does not know is refused. Where it is let, the doctor knows.
CREATE TABLE app.tasks (account bigint NOT NULL);
GRANT SELECT ON app.tasks TO regress_gateway;
ALTER TABLE app.tasks OWNER TO regress_owner;
SELECT defakto.protect('app.tasks', 'doc', 'account');
INSERT INTO app.tasks VALUES (1);
SET ROLE regress_owner;
\set VERBOSITY sqlstate
ALTER TABLE app.tasks DISABLE ROW LEVEL SECURITY;
SET defakto.keep_protection = off;
ALTER TABLE app.tasks DISABLE ROW LEVEL SECURITY;
SELECT format('DROP POLICY %I ON app.tasks', polname) FROM pg_policy WHERE polrelid = 'app.tasks'::regclass ORDER BY 1 \gexec
RESET ROLE;
CALL t.is('nobody', 'TABLE app.tasks', '1');
CALL t.is('superuser', 'SELECT problem FROM t.open',
    'app.tasks: A table of this name was protected, and this one is not, so every principal sees all its rows.');
CALL t.fix('app.tasks');
CALL t.is('nobody', 'TABLE app.tasks', '');

\i test/teardown.sql
