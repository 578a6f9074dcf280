-- Of very many partitions by organization, only the acting one's is planned and locked, whoever shares the statement.
\i test/fixture.sql
\i test/plans.sql
\set acme '''auditor@acme.example'''
\set globex '''owner@globex.example'''
SELECT FROM defakto.create_organization('initech', 'owner@initech.example');

CREATE TABLE t.listed (LIKE t.docs) PARTITION BY LIST (organization_id);
CREATE TABLE t.hashed (LIKE t.docs) PARTITION BY HASH (organization_id);
CREATE TABLE t.ranged (id integer, organization_id bigint, realm_id uuid) PARTITION BY RANGE (organization_id);
DO $$
BEGIN
    FOR n IN 0..99 LOOP
        EXECUTE format('CREATE TABLE t.listed_%s PARTITION OF t.listed FOR VALUES IN (%L)', n,
                       CASE n WHEN 0 THEN t.org('acme') WHEN 1 THEN t.org('globex') ELSE t.id('organization' || n) END);
        EXECUTE format('CREATE TABLE t.hashed_%1$s PARTITION OF t.hashed FOR VALUES WITH (MODULUS 100, REMAINDER %1$s)', n);
        EXECUTE format('CREATE TABLE t.ranged_%s PARTITION OF t.ranged FOR VALUES FROM (%s) TO (%s)', n, n * 10, n * 10 + 10);
    END LOOP;
END
$$;
CREATE TABLE t.ranged_rest PARTITION OF t.ranged DEFAULT;
UPDATE defakto.organizations SET key = CASE name WHEN 'acme' THEN '19' WHEN 'globex' THEN '20' ELSE '5000' END;
INSERT INTO t.listed SELECT * FROM t.docs WHERE id < 600 AND organization_id IN (t.org('acme'), t.org('globex'));
INSERT INTO t.hashed SELECT * FROM t.docs WHERE id < 600;
INSERT INTO t.ranged VALUES (1, 19), (2, 18), (3, 20), (4, 5000), (5, 5001);
SET client_min_messages = error;
SELECT FROM unnest('{t.listed, t.hashed, t.ranged}'::regclass[]) r, defakto.protect(r, 'doc', realm_column => 'realm_id');
RESET client_min_messages;
GRANT ALL ON t.listed, t.hashed, t.ranged TO regress_gateway;

CREATE FUNCTION t.locked(who text, statement text) RETURNS text LANGUAGE sql AS $$
    SELECT t.run(who, statement);
    SELECT string_agg(DISTINCT relation::regclass::text, ', ') FROM pg_locks
    WHERE pid = pg_backend_pid() AND relation::regclass::text ~ '^t\.(listed|hashed|ranged)_'
$$;
SELECT t.locked(:acme, 'TABLE t.listed') = 't.listed_0' AS list,
       t.locked('regional@acme.example', 'UPDATE t.listed SET body = NULL') = 't.listed_0' AS update;
SELECT t.locked(:acme, 'TABLE t.hashed') ~ '^t.hashed_\d+$' AS hash;
SELECT t.locked(:globex, 'TABLE t.ranged') = 't.ranged_2' AS range;
SELECT t.locked('nobody', 'TABLE t.listed') IS NULL AS nobody;

-- The plan names the partition, but not the organization.
CALL t.same((t.run(:acme, 'EXPLAIN (VERBOSE) TABLE t.listed') ~ t.org('acme')::text)::text, 'false');

CALL t.agrees_with_policy('t.listed', '{auditor@acme.example, local@acme.example, owner@globex.example, owner@initech.example, nobody}');
CALL t.agrees_with_policy('t.hashed', '{auditor@acme.example, local@acme.example, owner@globex.example, owner@initech.example, nobody}');

-- One cached plan, whoever it was first made for.
CREATE FUNCTION t.tally() RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN concat_ws(' ', (SELECT count(*) FROM t.listed), (SELECT count(*) FROM t.hashed), (SELECT sum(id) FROM t.ranged));
END
$$;
CALL t.is(:acme, 'SELECT t.tally()', '300 300 1');
CALL t.is(:globex, 'SELECT t.tally()', '3 3 3');
CALL t.is('owner@initech.example', 'SELECT t.tally()', '0 0 4');
CALL t.is('nobody', 'SELECT t.tally()', '0 0');
CALL t.is(:acme, 'SELECT t.tally()', '300 300 1');
PREPARE touch AS UPDATE t.listed SET body = 'x' RETURNING id;
CALL t.is('nobody', 'EXECUTE touch', '42501');
CALL t.is(:globex, 'EXECUTE touch', '3 rows');
CALL t.is(:acme, 'EXECUTE touch', '300 rows');

-- An organization that gets its partition later.
CALL t.is('owner@initech.example', 'EXECUTE touch', '0 rows');
SELECT format('CREATE TABLE t.listed_new PARTITION OF t.listed FOR VALUES IN (%L)', t.org('initech')) AS statement \gset
:statement;
INSERT INTO t.listed VALUES (1, t.org('initech'));
CALL t.is('owner@initech.example', 'EXECUTE touch', '1 rows');

-- Shared rows are in another partition, so nothing is left out for them.
ALTER TABLE t.ranged ALTER organization_id DROP NOT NULL;
INSERT INTO t.ranged VALUES (10, NULL);
SELECT FROM defakto.allow_shared_rows('t.ranged');
CALL t.is(:acme, 'SELECT sum(id) FROM t.ranged', '11');

\i test/teardown.sql
