-- A row of a protected table moves only to where its writer could create it.
\i test/fixture.sql
\i test/documents.sql

SET ROLE regress_owner;
CREATE TABLE app.docs AS TABLE t.docs;
CREATE INDEX ON app.docs (organization_id, realm_id);
SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id');
RESET ROLE;
\set edit_web 'UPDATE app.docs SET title = ''www'', realm_id = realm_id WHERE title = ''web'''
\set into_payments 'UPDATE app.docs SET realm_id = t.id(''payments'') WHERE title = ''web'''
\set into_webapp 'UPDATE app.docs SET realm_id = t.id(''webapp'') WHERE title = ''pay'''

CALL t.is('editor@acme.example', :'edit_web', '1 rows');
CALL t.is('editor@acme.example', :'into_payments', '1 rows');
CALL t.is('editor@acme.example', :'into_webapp',
    '42501 | permission denied for action "doc.create" in realm "acme.example/webapp" | "editor@acme.example" has the '
    'role "guest", and "reviser" in "acme.example/webapp", and Realm Admin of "acme.example/payments". | '
    'It needs Operator or above, or Realm Admin of that realm.');
CALL t.is('editor@acme.example', $$UPDATE app.docs SET realm_id = NULL$$, '42501');
CALL t.is('editor@acme.example', $$MERGE INTO app.docs USING (VALUES ('pay')) s (name) ON title = name
    WHEN MATCHED THEN UPDATE SET realm_id = t.id('webapp')$$, '42501');
CALL t.is('lead@acme.example', :'into_payments', '0 rows');
CALL t.is('operator@acme.example', :'into_webapp', '1 rows');
CALL t.is('system', :'into_webapp', '1 rows');

-- A trigger or a generated column can move it, though the statement does not name the realm.
\set retitle 'UPDATE app.docs SET title = ''webapp'' WHERE title = ''pay'''
CALL t.is('editor@acme.example', :'retitle', '1 rows');
CREATE TRIGGER set_realm BEFORE UPDATE ON app.docs FOR EACH ROW EXECUTE FUNCTION t.file_by_title();
CALL t.is('editor@acme.example', :'retitle', '42501');
DROP TRIGGER set_realm ON app.docs;
BEGIN;
CREATE TABLE app.filed (organization_id uuid, place text, realm_id uuid GENERATED ALWAYS AS (place::uuid) STORED);
CREATE INDEX ON app.filed (organization_id, realm_id);
INSERT INTO app.filed VALUES (t.org('acme'), t.id('payments'));
GRANT SELECT, UPDATE ON app.filed TO regress_gateway;
SELECT defakto.protect('app.filed', 'doc', realm_column => 'realm_id');
CALL t.is('editor@acme.example', $$UPDATE app.filed SET place = place$$, '1 rows');
CALL t.is('editor@acme.example', $$UPDATE app.filed SET place = t.id('webapp')$$, '42501');
ROLLBACK;

-- No trigger sees a partitioned table's generated column change, so there every update needs .create.
BEGIN;
CREATE TABLE app.filed (organization_id uuid, place text, realm_id uuid GENERATED ALWAYS AS (place::uuid) STORED)
    PARTITION BY LIST (place);
CREATE TABLE app.filed_pay PARTITION OF app.filed FOR VALUES IN (t.id('payments'));
CREATE TABLE app.filed_rest PARTITION OF app.filed DEFAULT;
CREATE INDEX ON app.filed (organization_id, realm_id);
INSERT INTO app.filed VALUES (t.org('acme'), t.id('payments'));
GRANT SELECT, UPDATE ON app.filed TO regress_gateway;
SELECT defakto.protect('app.filed', 'doc', realm_column => 'realm_id');
CALL t.is('editor@acme.example', $$UPDATE app.filed SET place = place$$, '1 rows');
CALL t.is('editor@acme.example', $$UPDATE app.filed SET place = t.id('webapp')$$, '42501');
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');
ROLLBACK;

-- The user's own triggers fire as ever.
CREATE FUNCTION t.object() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% changed', (SELECT title FROM changed);
END
$$;
CREATE TRIGGER objects AFTER UPDATE ON app.docs REFERENCING NEW TABLE AS changed FOR EACH ROW EXECUTE FUNCTION t.object();
CALL t.is('editor@acme.example', :'retitle', 'P0001 | webapp changed');
CREATE OR REPLACE TRIGGER objects AFTER UPDATE ON app.docs REFERENCING NEW TABLE AS changed EXECUTE FUNCTION t.object();
CALL t.is('editor@acme.example', :'retitle', 'P0001 | webapp changed');
DROP TRIGGER objects ON app.docs;

-- Nor does a row change organization, when someone who may write in both switches between them.
SELECT defakto.set_role('both@corp.example', 'operator', 'acme');
\set switch 'organization_id = set_config(''defakto.organization'', t.org(''globex'')::text, true)::uuid'
\set by_update 'UPDATE app.docs SET ' :switch ' WHERE title = ''memo'''
\set by_merge 'MERGE INTO app.docs USING (VALUES (''memo'')) s (name) ON title = name WHEN MATCHED THEN UPDATE SET ' :switch
\set by_upsert 'INSERT INTO app.docs VALUES (''memo'', t.org(''acme'')) ON CONFLICT (title) DO UPDATE SET ' :switch
BEGIN;
CREATE UNIQUE INDEX ON app.docs (title);
CALL t.is('both@corp.example in acme', :'by_update',
    '42501 | permission denied for action "doc.update" | The row is not in the organization that "both@corp.example" acts in. | '
    'Take the row''s organization from defakto_organization().');
CALL t.is('both@corp.example in acme', :'by_merge', '42501');
CALL t.is('both@corp.example in acme', :'by_upsert', '42501');
SET LOCAL defakto.plan_variants = off;
CALL t.is('both@corp.example in acme', :'by_update', '42501');
ROLLBACK;

-- Out of every realm is a move too.
SELECT defakto.update_role('guest', '{doc.read, doc.update}', organization => 'acme');
CALL t.is('editor@acme.example', $$UPDATE app.docs SET realm_id = NULL WHERE title = 'pay'$$, '42501');
CALL t.is('editor@acme.example', $$UPDATE app.docs SET realm_id = t.id('payments') WHERE title = 'memo'$$, '1 rows');

-- The action of a foreign key is not held to it, as it is not to policies.
BEGIN;
SELECT defakto.create_role('janitor', '{realm.read, realm.delete}', organization => 'acme') IS NULL;
SELECT defakto.set_role('auditor@acme.example', 'janitor', 'acme');
DELETE FROM defakto.clusters WHERE name = 'web-1';
ALTER TABLE app.docs ADD FOREIGN KEY (organization_id, realm_id)
    REFERENCES defakto.realms (organization_id, id) ON DELETE SET NULL (realm_id);
CALL t.does('auditor@acme.example', $$DELETE FROM defakto.realms WHERE name = 'webapp'$$, '1 rows');
CALL t.is('system', $$SELECT realm_id FROM app.docs WHERE title = 'web'$$, 'NULL');
ROLLBACK;

-- Without triggers, every update needs the create action as well.
CALL t.does('role regress_owner',
    $$SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id', use_triggers => false)$$, '');
CALL t.is('superuser', $$SELECT tgname FROM pg_trigger WHERE tgrelid = 'app.docs'::regclass$$, '');
CALL t.is('editor@acme.example', :'into_payments', '1 rows');
CALL t.is('editor@acme.example', :'into_webapp', '42501');
CALL t.is('editor@acme.example', :'edit_web', '42501');
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');

-- The trigger's function refuses any other use.
CREATE TRIGGER misuse AFTER UPDATE ON app.docs FOR EACH ROW EXECUTE FUNCTION defakto_check_move('doc.create');
CALL t.is('operator@acme.example', :'edit_web', '39P01');

\i test/teardown.sql
