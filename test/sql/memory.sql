-- Checks do not grow the backend, and the cache keeps to its size.
\i test/fixture.sql

CREATE FUNCTION t.bytes(context text DEFAULT '%') RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
    RETURN (SELECT sum(total_bytes) FROM pg_backend_memory_contexts WHERE name LIKE context);
END
$$;

-- One byte kept for each of a million rounds would be a megabyte.
CREATE FUNCTION t.is_flat(growth bigint) RETURNS text LANGUAGE sql
    RETURN CASE WHEN growth < 512 * 1024 THEN 'flat' ELSE growth || ' bytes more' END;

-- Runs a statement again and again in one transaction, with n counting the rounds.
CREATE PROCEDURE t.repeat(who text, rounds integer, statement text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($f$
        CREATE OR REPLACE FUNCTION t.growth() RETURNS bigint LANGUAGE plpgsql AS $body$
        DECLARE
            payments CONSTANT uuid := t.id('payments');
            before   bigint;
            allowed  boolean;
        BEGIN
            FOR n IN 1 .. %s LOOP
                %s;
                IF n = 100 THEN
                    before := t.bytes();
                END IF;
            END LOOP;
            RETURN t.bytes() - before;
        END
        $body$ $f$, rounds, statement);
    CALL t.is(who, 'SELECT t.is_flat(t.growth())', 'flat');
END
$$;

CALL t.repeat('lead@acme.example', 1000000, $$
    allowed := defakto_can('lead@acme.example', 'cluster.create', 'acme.example/payments')
           AND defakto_can('lead@acme.example', 'cluster.create', payments)
           AND defakto_permits('{cluster.create}', defakto_organization(), payments)$$);

-- A million checks in one statement, measured at its first and its last row.
CALL t.is('lead@acme.example', $$
    SELECT t.is_flat(max(bytes) - min(bytes)) FROM (
        SELECT CASE WHEN n IN (100, 1000000) THEN t.bytes() END FROM (SELECT generate_series(1, 1000000)) s (n)
        WHERE defakto_can('lead@acme.example', 'cluster.create', CASE WHEN n > 0 THEN 'payments' END)) m (bytes)$$,
    'flat');

-- Queries under row security by principals of different classes in turn, and refusals.
CALL t.repeat('nobody', 20000, $$
    PERFORM set_config('defakto.principal', (ARRAY['lead', 'owner', 'stranger'])[n % 3 + 1] || '@acme.example', true);
    PERFORM count(*) FROM defakto.clusters$$);
CALL t.repeat('auditor@acme.example', 20000, $$
    BEGIN
        PERFORM defakto_require('cluster.create', payments);
    EXCEPTION WHEN insufficient_privilege THEN
    END$$);

-- Updates of a protected table by an SQL function, for which the server itself keeps a little of each call.
CREATE TABLE t.notes (organization_id uuid, realm_id uuid, body text);
CREATE INDEX ON t.notes (organization_id, realm_id);
SELECT defakto.protect('t.notes', 'cluster', realm_column => 'realm_id') \gset
GRANT UPDATE ON t.notes TO regress_gateway;
CREATE FUNCTION t.edit(n integer) RETURNS integer LANGUAGE sql AS $$ UPDATE t.notes SET body = n; SELECT n $$;
CALL t.is('operator@acme.example', $$
    SELECT (max(bytes) - min(bytes)) / 50000 < 400 FROM (
        SELECT CASE WHEN t.edit(n) IN (100, 50000) THEN t.bytes() END FROM generate_series(1, 50000) n) m (bytes)$$,
    'true');

-- More names than fit: unknown ones, which a caller can make up without end, and a real one between them.
SET defakto.cache_size = '1MB';
CALL t.is('nobody', $$
    SELECT max(bytes) BETWEEN 512 * 1024 AND 1024 * 1024 FROM (
        SELECT CASE WHEN n % 100 = 0 THEN t.bytes('defakto_rbac cache') END FROM generate_series(1, 20000) n
        WHERE NOT defakto_can(n || '@acme.example', 'cluster.read')
          AND defakto_can('lead@acme.example', 'cluster.create', CASE WHEN n > 0 THEN 'payments' END)
        ) m (bytes) HAVING count(*) = 20000$$, 'true');

-- Also within one call that goes through all members.
SET session_replication_role = replica;
INSERT INTO defakto.users (organization_id, name, role)
SELECT id, n || '@globex.example', 'auditor' FROM generate_series(1, 10000) n, defakto.organizations WHERE name = 'globex';
RESET session_replication_role;
CALL t.is('owner@globex.example', $$
    SELECT count(*) || ' ' || (t.bytes('defakto_rbac cache') <= 1024 * 1024) FROM defakto.who_can('cluster.read')$$,
    '10002 true');

\i test/teardown.sql
