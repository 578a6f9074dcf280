-- A hand-written policy is planned like a generated one, and passes the rows that defakto_can does.
\i test/fixture.sql
\i test/plans.sql

CREATE VIEW t.plans_now AS
SELECT who, statement, t.shape(who, statement) AS shape,
       t.run(who, 'EXPLAIN (COSTS OFF) ' || statement) AS plan,
       (SELECT node -> 'Plan Rows' FROM t.nodes(who, statement) node LIMIT 1) AS estimate,
       t.run(who, format('SELECT count(*), sum(id) FROM (%s) s', statement)) AS rows
FROM unnest('{auditor@acme.example, local@acme.example, regional@acme.example, owner@globex.example}'::text[]) who,
     (VALUES ('SELECT * FROM t.docs WHERE id = 2'), ('SELECT * FROM t.docs ORDER BY name LIMIT 10'),
             ('SELECT * FROM t.docs')) statements (statement);
DELETE FROM t.docs WHERE realm_id NOT IN (SELECT id FROM defakto.realms);
CREATE TABLE t.generated AS TABLE t.plans_now;

SET defakto.keep_protection = off;
DROP POLICY defakto_select ON t.docs;
CREATE POLICY by_hand ON t.docs FOR SELECT
    USING (defakto_can(defakto_principal(), 'doc.read', realm_id, organization_id));
SELECT count(*) AS alike FROM t.generated JOIN t.plans_now USING (who, statement, shape, estimate, rows) \gset
CALL t.same(:'alike', '12');

-- defakto_can refuses a realm that does not exist, or is another organization's.
INSERT INTO t.docs (id, organization_id, realm_id) VALUES
    (-1, t.org('acme'), NULL), (-2, t.org('acme'), t.id('gone')), (-3, t.org('acme'), t.id('research')),
    (-4, t.org('globex'), t.id('payments')), (-5, t.org('acme'), t.id('payments'));
\set odd '''SELECT id FROM t.docs WHERE id < 0 ORDER BY id'''
CALL t.is('auditor@acme.example', :odd, '-5,-1');
CALL t.is('local@acme.example', :odd, '-5');
SET defakto.plan_variants = off;
CALL t.is('auditor@acme.example', :odd, '-5,-1');
CALL t.is('local@acme.example', :odd, '-5');
RESET defakto.plan_variants;

-- Once a foreign key rules such rows out, the plans are the generated ones to the letter.
ALTER TABLE t.docs ADD CONSTRAINT in_realm FOREIGN KEY (organization_id, realm_id)
    REFERENCES defakto.realms (organization_id, id) NOT VALID;
CALL t.is('auditor@acme.example', :odd, '-5,-1');
DELETE FROM t.docs WHERE id < 0;
ALTER TABLE t.docs VALIDATE CONSTRAINT in_realm;
SELECT count(*) AS alike FROM t.generated JOIN t.plans_now USING (who, statement, plan, rows) \gset
CALL t.same(:'alike', '12');

-- The function that tests the realm says nothing of those that the member cannot see.
CALL t.is('local@acme.example', $$SELECT defakto_scope_knows('{doc.read}', t.id('payments'))$$, 'true');
CALL t.is('local@acme.example', $$SELECT defakto_scope_knows('{doc.read}', t.id('webapp'))$$, 'false');

\i test/teardown.sql
