-- Protecting partitioned tables, and tables with heirs.
\i test/fixture.sql
\i test/documents.sql

-- By organization, and acme's partition again by realm. Its columns are in another order.
SET ROLE regress_owner;
CREATE TABLE app.docs (LIKE t.docs) PARTITION BY LIST (organization_id);
CREATE TABLE app.acme (realm_id uuid, organization_id uuid, title text) PARTITION BY LIST (realm_id);
ALTER TABLE app.docs ATTACH PARTITION app.acme FOR VALUES IN (t.org('acme'));
CREATE TABLE app.payments PARTITION OF app.acme FOR VALUES IN (t.id('payments'));
CREATE TABLE app.acme_rest PARTITION OF app.acme DEFAULT;
CREATE TABLE app.globex PARTITION OF app.docs FOR VALUES IN (t.org('globex'));
INSERT INTO app.docs TABLE t.docs;
SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id') AS warns_once;
CREATE INDEX ON app.docs (organization_id, realm_id);
SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id') AS silent;
RESET ROLE;
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');

CALL t.is('auditor@acme.example', 'SELECT title FROM app.docs ORDER BY 1', 'memo,pay,web');
CALL t.is('editor@acme.example', 'SELECT title FROM app.docs ORDER BY 1', 'pay,web');
CALL t.is('editor@acme.example', 'SELECT title FROM app.acme ORDER BY 1', 'pay,web');
CALL t.is('editor@acme.example', 'SELECT title FROM app.acme_rest', 'web');
CALL t.is('owner@acme.example', 'SELECT title FROM app.globex', '');
CALL t.is('role regress_owner', 'SELECT title FROM app.payments', '42501');
CALL t.is('auditor@acme.example', 'DELETE FROM app.docs', '42501');
CALL t.is('auditor@acme.example', 'DELETE FROM app.payments', '42501');
CALL t.is('lead@acme.example', 'DELETE FROM app.docs RETURNING title', 'pay');
CALL t.is('lead@acme.example', $$INSERT INTO app.docs VALUES ('new', t.org('acme'), t.id('payments'))$$, '1 rows');
CALL t.is('lead@acme.example', $$INSERT INTO app.docs VALUES ('new', t.org('acme'), t.id('webapp'))$$, '42501');
CALL t.is('owner@acme.example', $$INSERT INTO app.globex VALUES ('new', t.org('globex'), NULL)$$, '42501');

-- Partitions are pruned as a cached plan runs, for whoever is acting then.
CREATE FUNCTION t.titles() RETURNS SETOF text LANGUAGE plpgsql AS
$$ BEGIN RETURN QUERY SELECT title FROM app.docs ORDER BY 1; END $$;
CALL t.is('owner@globex.example', 'SELECT t.titles()', 'lab,note');
CALL t.is('auditor@acme.example', 'SELECT t.titles()', 'memo,pay,web');
CALL t.is('editor@acme.example', 'SELECT t.titles()', 'pay,web');
CALL t.is('nobody', 'SELECT t.titles()', '');

-- Moves from one partition to another.
CALL t.is('editor@acme.example', $$UPDATE app.docs SET realm_id = t.id('payments') WHERE title = 'web'
    RETURNING tableoid::regclass$$, 'app.payments');
CALL t.is('editor@acme.example', $$UPDATE app.docs SET realm_id = t.id('webapp') WHERE title = 'pay'$$, '42501');
CALL t.is('editor@acme.example', $$UPDATE app.acme SET realm_id = t.id('webapp') WHERE title = 'pay'$$, '42501');
CALL t.is('editor@acme.example', $$MERGE INTO app.docs USING (VALUES ('pay')) s (name) ON title = name
    WHEN MATCHED THEN UPDATE SET realm_id = t.id('webapp')$$, '42501');
CALL t.is('owner@acme.example', $$UPDATE app.docs SET organization_id = t.org('globex'), realm_id = NULL$$, '42501');
CALL t.is('owner@acme.example', $$UPDATE app.docs SET realm_id = t.id('research')$$, '42501');

-- Also where the user's own trigger sets the realm.
CREATE TRIGGER set_realm BEFORE UPDATE ON app.docs FOR EACH ROW EXECUTE FUNCTION t.file_by_title();
CALL t.is('editor@acme.example', $$UPDATE app.docs SET title = 'webapp' WHERE title = 'pay'$$, '42501');
CALL t.is('editor@acme.example', $$UPDATE app.docs SET title = 'payments' WHERE title = 'web'$$, '1 rows');
DROP TRIGGER set_realm ON app.docs;

-- A partition attached with the guard off is protected through its parent at once, and by name after protect.
SET ROLE regress_owner;
SET defakto.keep_protection = off;
CREATE TABLE app.others (LIKE t.docs);
INSERT INTO app.others VALUES ('other', t.id('initech'), NULL);
ALTER TABLE app.docs ATTACH PARTITION app.others DEFAULT;
RESET ROLE;
CALL t.is('auditor@acme.example', 'SELECT t.titles()', 'memo,pay,web');
RESET defakto.keep_protection;
CALL t.is('auditor@acme.example', 'SELECT title FROM app.others', 'other');
CALL t.is('system', $$SELECT object FROM defakto.doctor() WHERE severity = 'error'$$, 'app.others');
CALL t.does('role regress_owner', $$SELECT defakto.protect('app.others', 'doc', realm_column => 'realm_id')$$, '');
CALL t.is('auditor@acme.example', 'SELECT title FROM app.others', '');
CALL t.is('system', $$SELECT object FROM defakto.doctor() WHERE severity = 'error'$$, '');

-- A detached one keeps its policies. The trigger was its parent's.
ALTER TABLE app.docs DETACH PARTITION app.globex;
CALL t.is('owner@acme.example', 'SELECT title FROM app.globex', '');
CALL t.is('system', $$SELECT problem FROM defakto.doctor() WHERE severity = 'error'$$, 'The trigger that checks a change of realm is missing.');

CALL t.does('role regress_owner', $$SELECT defakto.unprotect('app.docs')$$, '');
CALL t.is('nobody', 'SELECT title FROM app.payments', 'pay');
CALL t.is('nobody', $$UPDATE app.docs SET realm_id = NULL$$, '4 rows');
DROP TABLE app.docs, app.globex;

-- Heirs need an index and a trigger each.
SET ROLE regress_owner;
CREATE TABLE app.docs (LIKE t.docs);
CREATE INDEX ON app.docs (organization_id, realm_id);
CREATE TABLE app.drafts (note text) INHERITS (app.docs);
INSERT INTO app.drafts TABLE t.docs;
SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id') AS warns_of_the_heir;
RESET ROLE;
CALL t.is('editor@acme.example', 'SELECT title FROM app.docs ORDER BY 1', 'pay,web');
CALL t.is('editor@acme.example', 'SELECT title FROM app.drafts ORDER BY 1', 'pay,web');
CALL t.is('editor@acme.example', $$UPDATE app.docs SET realm_id = t.id('webapp')$$, '42501');
CALL t.is('editor@acme.example', $$UPDATE app.docs SET realm_id = t.id('payments')$$, '2 rows');

\i test/teardown.sql
