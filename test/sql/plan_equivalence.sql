-- The planner may not put a condition of the query's in the place of the policy's.
\i test/fixture.sql
SET enable_indexscan = off;
SET enable_bitmapscan = off;

-- The setting is acme for the first row, and globex from then on.
SELECT set_config('test.organization', t.org('acme')::text, false) \gset
CALL t.is('auditor@acme.example', $$
    SELECT name, set_config('test.organization', t.org('globex')::text, true) FROM defakto.clusters
    WHERE organization_id = current_setting('test.organization')::uuid AND name IN ('pay-1', 'lab-1')$$, 'pay-1');

-- An Administrator of globex, who only reads acme, changes organization in the middle of a DELETE.
INSERT INTO defakto.trust_domains (organization_id, name) VALUES (t.org('globex'), 'spare.globex');
INSERT INTO defakto.trust_domains (organization_id, name) VALUES (t.org('acme'), 'spare.acme');
SET defakto.plan_variants = off;
CALL t.is('both@corp.example in globex', $$
    DELETE FROM defakto.trust_domains WHERE name ~ 'spare'
    RETURNING name, set_config('defakto.organization', 'acme', true)$$, 'spare.globex');

\i test/teardown.sql
