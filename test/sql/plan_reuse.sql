-- One prepared statement serves every kind of member, each with the right rows and the right plan.
\i test/fixture.sql
\i test/plans.sql
SET plan_cache_mode = force_generic_plan;

-- Runs a prepared statement that returns one value.
CREATE FUNCTION t.execute(who text, statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    value text;
BEGIN
    CALL t.become(who);
    EXECUTE 'EXECUTE ' || statement INTO value;
    CALL t.become('superuser');
    RETURN value;
END
$$;

PREPARE page (text) AS SELECT * FROM t.docs WHERE name > $1 ORDER BY name LIMIT 200;
CALL t.same(t.shape('auditor@acme.example', $$EXECUTE page('')$$), 'Limit > by_name(organization_id)');
CALL t.same(t.shape('local@acme.example', $$EXECUTE page('')$$), 'Limit > Sort > by_realm(organization_id, realm_id)');
CALL t.same(t.shape('operator@acme.example', $$EXECUTE page('')$$), 'Limit > by_name(organization_id)');

-- Each answer is "rows/the plan's number". A class is planned once, whoever is in it.
PREPARE tally AS SELECT count(*) || '/' || t.plan_number() FROM t.docs;
CALL t.same(t.execute('local@acme.example', 'tally'), '300/1');
CALL t.same(t.execute('auditor@acme.example', 'tally'), '30000/2');
CALL t.same(t.execute('regional@acme.example', 'tally'), '6000/3');
CALL t.same(t.execute('owner@globex.example', 'tally'), '300/4');
CALL t.same(t.execute('nobody', 'tally'), '0/5');
CALL t.same(t.execute('stranger@acme.example', 'tally'), '0/5');
CALL t.same(t.execute('owner@acme.example', 'tally'), '30000/2');
CALL t.same(t.execute('both@corp.example in globex', 'tally'), '300/4');
CALL t.same(t.execute('local@acme.example', 'tally'), '300/1');

-- A change of grants takes effect, and nothing is planned again.
SELECT FROM defakto.assign_realm_role('local@acme.example', 'r1', organization => 'acme');
CALL t.same(t.execute('local@acme.example', 'tally'), '600/1');
SELECT FROM defakto.remove_realm_role('regional@acme.example', 'r1', organization => 'acme');
CALL t.same(t.execute('regional@acme.example', 'tally'), '5700/3');
SELECT FROM defakto.set_role('local@acme.example', 'auditor', 'acme');
CALL t.same(t.execute('local@acme.example', 'tally'), '30000/2');
SELECT FROM defakto.set_role('local@acme.example', 'confined', 'acme');
CALL t.same(t.execute('local@acme.example', 'tally'), '600/1');
SELECT FROM defakto.delete_user('auditor@acme.example', 'acme');
CALL t.same(t.execute('auditor@acme.example', 'tally'), '0/5');

-- A change of the table replaces every variant.
DROP INDEX t.by_realm;
CALL t.same(t.execute('owner@acme.example', 'tally'), '30000/6');
CALL t.same(t.execute('local@acme.example', 'tally'), '600/7');
CREATE INDEX by_realm ON t.docs (organization_id, realm_id);

-- A plan made for a member who may delete does not let another's DELETE pass quietly.
PREPARE wipe AS DELETE FROM t.docs WHERE id < 0;
CALL t.is('local@acme.example', 'EXECUTE wipe', '0 rows');
CALL t.is('stranger@acme.example', 'EXECUTE wipe', '42501');

-- Without variants, one plan serves all, and still by index.
SET defakto.plan_variants = off;
RESET enable_bitmapscan;
PREPARE general AS SELECT count(name) || '/' || t.plan_number() FROM t.docs;
CALL t.same(t.execute('local@acme.example', 'general'), '600/8');
CALL t.same(t.execute('owner@acme.example', 'general'), '30000/8');
CALL t.same(t.execute('regional@acme.example', 'general'), '5700/8');
CALL t.same(t.execute('local@globex.example', 'general'), '300/8');
CALL t.same(t.execute('nobody', 'general'), '0/8');
CALL t.same((t.shape('local@acme.example', 'EXECUTE general') LIKE '%by_realm(organization_id, realm_id)')::text, 'true');
CALL t.is('stranger@acme.example', 'DELETE FROM t.docs WHERE id < 0', '42501');

-- The query that loads the library gets that general plan, but only once.
\connect
SET ROLE regress_gateway;
SET defakto.principal = 'local@acme.example';
PREPARE first AS SELECT count(*) AS rows, t.plan_number() AS plan FROM t.docs;
EXECUTE first \gset
CALL t.same(:rows || '/' || :plan, '600/9');
SET defakto.principal = 'owner@acme.example';
EXECUTE first \gset
CALL t.same(:rows || '/' || :plan, '30000/10');
EXECUTE first \gset
CALL t.same(:rows || '/' || :plan, '30000/10');

\i test/teardown.sql
