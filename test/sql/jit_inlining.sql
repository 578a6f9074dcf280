-- Statements that are compiled and inlined give the same answers. With the library's bitcode installed,
-- JIT would copy its functions away from their static state, and end the session over a hidden symbol.
\i test/fixture.sql
CREATE TABLE t.docs (organization_id uuid NOT NULL, realm_id uuid, name text, UNIQUE (organization_id, realm_id, name));
INSERT INTO t.docs SELECT organization_id, realm_id, name FROM defakto.clusters;
SELECT defakto.protect('t.docs', 'cluster', realm_column => 'realm_id') \gset
GRANT ALL ON t.docs TO regress_gateway;
ALTER PROCEDURE t.become SET jit = off;
SET jit = on;
SET jit_above_cost = 0;
SET jit_inline_above_cost = 0;

CALL t.is('owner@acme.example', $$INSERT INTO t.docs VALUES (defakto_organization())$$, '1 rows');
CALL t.is('lead@acme.example', $$INSERT INTO t.docs VALUES (defakto_organization())$$, '42501');
CALL t.is('owner@globex.example', $$SELECT name FROM t.docs$$, 'lab-1');
CALL t.is('lead@acme.example', $$UPDATE t.docs SET name = name || defakto_principal()$$, '2 rows');
CALL t.is('lead@acme.example', $$UPDATE t.docs SET realm_id = t.id('webapp')$$, '42501');
CALL t.is('auditor@acme.example', $$DELETE FROM t.docs$$, '42501');
CALL t.is('lead@acme.example', $$
    SELECT name FROM t.docs
    WHERE defakto_can(defakto_principal(), 'cluster.update', realm_id) AND defakto_can(defakto_principal(), 'cluster.read')
      AND realm_id = ANY (defakto_realms('cluster.update')) ORDER BY 1$$, 'pay-1,pay-2');
\i test/teardown.sql
