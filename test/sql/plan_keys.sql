-- A table with integer or text keys gets the plans and the estimates that one with ids does.
\i test/fixture.sql
\i test/plans.sql
\set members '''{auditor@acme.example, local@acme.example, regional@acme.example, owner@globex.example, local@globex.example, stranger, nobody}'''

-- t.docs again, with a number for each id. Realm r1 has a key that no integer spells, and r2 has none.
CREATE TABLE t.numbers AS
SELECT id, row_number() OVER (ORDER BY id <> t.org('acme'), id <> t.org('globex'), id) AS n
FROM (SELECT organization_id FROM t.docs UNION SELECT realm_id FROM t.docs) ids (id);
UPDATE defakto.organizations o SET key = n FROM t.numbers k WHERE k.id = o.id;
UPDATE defakto.realms r SET key = CASE name WHEN 'r1' THEN '0' ELSE '' END || n FROM t.numbers k
WHERE k.id = r.id AND name <> 'r2';
CREATE DOMAIN t.tenant AS integer CHECK (VALUE > 0);
CREATE DOMAIN t.team AS uuid;

CREATE PROCEDURE t.remake(organization_type text, realm_type text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE TABLE t.keyed (id integer PRIMARY KEY, tenant %s NOT NULL, team %s, name text COLLATE "C", body text)
                    WITH (autovacuum_enabled = off)', organization_type, realm_type);
    EXECUTE format('INSERT INTO t.keyed SELECT d.id, o.n, %s, name
                    FROM t.docs d JOIN t.numbers o ON o.id = organization_id JOIN t.numbers r ON r.id = realm_id ORDER BY 1',
                   CASE realm_type WHEN 't.team' THEN 'realm_id' ELSE 'r.n' END);
    ALTER TABLE t.keyed ALTER tenant SET STATISTICS 300;
    CREATE INDEX by_team ON t.keyed (tenant, team);
    CREATE INDEX in_order ON t.keyed (tenant, name);
    ANALYZE t.keyed;
    PERFORM defakto.protect('t.keyed', 'doc', 'tenant', 'team');
    GRANT ALL ON t.keyed TO regress_gateway;
END
$$;

CREATE PROCEDURE t.planned_as_ids(organization_type text, realm_type text, members text[]) LANGUAGE plpgsql AS $$
BEGIN
    CALL t.remake(organization_type, realm_type);
    CALL t.same(t.shape('local@acme.example', 'SELECT * FROM t.keyed WHERE id = 0'), 'keyed_pkey(id)');
    CALL t.same(left(t.shape('owner@globex.example', 'SELECT count(*) FROM t.keyed'), 27), 'Aggregate > by_team(tenant)');
    CALL t.same(t.shape('local@acme.example', 'UPDATE t.keyed SET body = NULL'), 'ModifyTable > by_team(tenant, team)');
    CALL t.same(t.shape('auditor@acme.example', 'SELECT * FROM t.keyed ORDER BY name LIMIT 10'), 'Limit > in_order(tenant)');
    CALL t.same(t.shape('local@acme.example', 'SELECT * FROM t.keyed ORDER BY name LIMIT 200'),
                'Limit > Sort > by_team(tenant, team)');
    CALL t.same(t.estimated_well('auditor@acme.example', 't.keyed'), '30000');
    CALL t.same(t.estimated_well('local@globex.example', 't.keyed'), '300');
    CALL t.same(t.estimated_well('regional@acme.example', 't.keyed'), CASE realm_type WHEN 't.team' THEN '6000' ELSE '5400' END);
    CALL t.agrees_with_policy('t.keyed', members);
    CALL t.is('stranger', 'DELETE FROM t.keyed WHERE false', '42501');
    DROP TABLE t.keyed;
END
$$;
CALL t.planned_as_ids('bigint', 'smallint', :members);
CALL t.planned_as_ids('varchar(9) COLLATE "POSIX"', 'text', :members);
CALL t.planned_as_ids('t.tenant', 't.team', :members);

-- A prepared statement has a plan for a large organization, and another for a small one.
CALL t.remake('bigint', 'bigint');
CREATE FUNCTION t.tally() RETURNS text LANGUAGE plpgsql AS
$$ BEGIN RETURN (SELECT count(*) || '/' || t.plan_number() FROM t.keyed); END $$;
CALL t.is('auditor@acme.example', 'SELECT t.tally()', '30000/1');
CALL t.is('owner@globex.example', 'SELECT t.tally()', '300/2');
CALL t.is('owner@acme.example', 'SELECT t.tally()', '30000/1');

-- The query's own test of the tenant costs nothing if it is a constant, and never replaces the policy's.
CALL t.same((t.run('owner@globex.example', 'EXPLAIN SELECT * FROM t.keyed WHERE tenant = 2') LIKE '%NULLIF%')::text, 'false');
CALL t.is('owner@globex.example', 'SELECT count(*) FROM t.keyed WHERE tenant = 1', '0');
SET enable_indexscan = off;
SET test.tenant = 2;
CALL t.is('owner@globex.example', $$
    SELECT DISTINCT tenant FROM (SELECT tenant, set_config('test.tenant', '1', true) FROM t.keyed
                                 WHERE tenant = current_setting('test.tenant')::bigint) seen$$, '2');
RESET enable_indexscan;

-- Partitions of other tenants are left out, in parallel workers too.
CREATE TABLE t.parts (LIKE t.keyed) PARTITION BY LIST (tenant);
CREATE TABLE t.part_2 PARTITION OF t.parts FOR VALUES IN (2);
CREATE TABLE t.part_rest PARTITION OF t.parts DEFAULT;
INSERT INTO t.parts SELECT * FROM t.keyed WHERE id % 10 = 1;
CREATE INDEX ON t.parts (tenant, team);
SELECT FROM defakto.protect('t.parts', 'doc', 'tenant', 'team');
GRANT SELECT ON t.parts TO regress_gateway;
SELECT node ->> 'Subplans Removed' AS pruned FROM t.nodes('local@globex.example', 'TABLE t.parts') node LIMIT 1 \gset
CALL t.same(:'pruned', '1');
SET max_parallel_workers_per_gather = 2;
SET parallel_setup_cost = 0;
SET min_parallel_table_scan_size = 0;
SET parallel_leader_participation = off;
SET enable_indexscan = off;
CALL t.same((t.shape('local@globex.example', 'SELECT count(*) FROM t.parts') LIKE '%Gather%')::text, 'true');
BEGIN;
CALL t.become('local@globex.example');
SELECT count(*) = 300 AS right FROM t.parts;
COMMIT;

-- What the planner calls answers only for whoever is acting, and only in the types that it asks for.
CALL t.is('local@acme.example', $$SELECT concat(defakto_scope_all_key('{doc.read}', 0), '/',
    defakto_scope_any_key('{doc.read}', ''::text), '/', cardinality(defakto_scope_realm_keys('{doc.read}', 0)))$$, '/1/1');
CALL t.is('local@acme.example', $$SELECT defakto_scope_any_key('{user.read}', 0)$$, 'NULL');
CALL t.is('role regress_outsider', $$SELECT defakto_scope_any_key('{doc.read}', 0)$$, 'NULL');
CALL t.is('owner@acme.example', $$SELECT defakto_scope_all_key('{doc.read}', NULL::t.tenant)$$, '42804');
CALL t.is('owner@acme.example', $$SELECT defakto_scope_user(0.5)$$, '42804');
CALL t.is('owner@acme.example', $$SELECT defakto_scope_all_key(ARRAY[action], 0) FROM defakto.actions$$, '22023');

\i test/teardown.sql
