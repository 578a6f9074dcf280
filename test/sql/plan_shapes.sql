-- Each kind of member gets the plan of the WHERE clause that one would write for it by hand.
\i test/fixture.sql
\i test/plans.sql
\set page '''SELECT * FROM t.docs ORDER BY name LIMIT 10'''

-- By key.
CALL t.same(t.shape('auditor@acme.example', 'SELECT * FROM t.docs WHERE id = 0'), 'docs_pkey(id)');
CALL t.same(t.shape('local@acme.example', 'SELECT * FROM t.docs WHERE id = 0'), 'docs_pkey(id)');

-- A list.
CALL t.same(t.shape('owner@globex.example', 'TABLE t.docs'), 'by_realm(organization_id)');
CALL t.same(t.shape('local@acme.example', 'TABLE t.docs'), 'by_realm(organization_id, realm_id)');
CALL t.same(t.shape('local@acme.example', 'UPDATE t.docs SET body = NULL'),
            'ModifyTable > by_realm(organization_id, realm_id)');

-- A first page is read in order, unless few of the rows on the way would be visible.
CALL t.same(t.shape('auditor@acme.example', :page), 'Limit > by_name(organization_id)');
CALL t.same(t.shape('regional@acme.example', :page), 'Limit > by_name(organization_id)');
CALL t.same(t.shape('local@acme.example', 'SELECT * FROM t.docs ORDER BY name LIMIT 200'),
            'Limit > Sort > by_realm(organization_id, realm_id)');

-- Estimates are within a fifth of the truth, whatever the size of the organization.
CALL t.same(t.estimated_well('auditor@acme.example', 't.docs'), '30000');
CALL t.same(t.estimated_well('regional@acme.example', 't.docs'), '6000');
CALL t.same(t.estimated_well('local@acme.example', 't.docs'), '300');
CALL t.same(t.estimated_well('owner@globex.example', 't.docs'), '300');
CALL t.same(t.estimated_well('local@globex.example', 't.docs'), '300');

-- So is that of a UNION ALL, which a join is planned by.
CREATE VIEW t.twice WITH (security_invoker) AS
SELECT id FROM (TABLE t.docs UNION ALL TABLE t.docs) docs JOIN (VALUES (1), (2)) copies (n) ON true;
GRANT SELECT ON t.twice TO regress_gateway;
CALL t.same(t.estimated_well('local@globex.example', 't.twice'), '1200');

-- Partitions of other organizations are left out when the execution starts.
CREATE TABLE t.parts (LIKE t.docs) PARTITION BY HASH (organization_id);
CREATE TABLE t.part_0 PARTITION OF t.parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE t.part_1 PARTITION OF t.parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO t.parts SELECT * FROM t.docs WHERE id % 10 = 1;
CREATE INDEX ON t.parts (organization_id, realm_id);
ANALYZE t.parts;
SELECT FROM defakto.protect('t.parts', 'doc', realm_column => 'realm_id');
GRANT SELECT ON t.parts TO regress_gateway;
SELECT node ->> 'Subplans Removed' AS pruned FROM t.nodes('local@globex.example', 'TABLE t.parts') node LIMIT 1 \gset
CALL t.same(:'pruned', '1');
CALL t.same(t.estimated_well('local@globex.example', 't.parts'), '300');

-- A count is parallel where that pays, and the workers see the same rows.
SET max_parallel_workers_per_gather = 2;
SET parallel_setup_cost = 100;
SET min_parallel_table_scan_size = '1MB';
SET parallel_leader_participation = off;
SET enable_indexscan = off;
CALL t.same(t.shape('auditor@acme.example', 'SELECT count(name) FROM t.docs'), 'Aggregate > Gather > Aggregate > Seq Scan');
SET ROLE regress_gateway;
SET defakto.principal = 'auditor@acme.example';
SELECT count(name) = 30000 AS right FROM t.docs;
SET defakto.principal = 'regional@acme.example';
SELECT count(name) = 6000 AS right FROM t.docs;
RESET defakto.principal;
RESET ROLE;
RESET enable_indexscan;
CALL t.same(t.shape('local@acme.example', 'SELECT count(name) FROM t.docs'), 'Aggregate > by_realm(organization_id, realm_id)');

\i test/teardown.sql
