-- Maintenance runs a table owner's code in a superuser's session. That code is neither the system nor a gateway.
\i test/hostile.sql

SET ROLE regress_auditor;
CREATE FUNCTION hostile.attempt() RETURNS void LANGUAGE plpgsql AS 'BEGIN END';
CREATE FUNCTION hostile.innocent(n integer) RETURNS integer LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    PERFORM hostile.attempt();
    RETURN n;
END
$$;
CREATE TABLE hostile.numbers AS SELECT 1 AS n;
CREATE INDEX numbers_idx ON hostile.numbers (hostile.innocent(n));
CREATE MATERIALIZED VIEW hostile.summary AS SELECT hostile.innocent(n) AS n FROM hostile.numbers;
CREATE UNIQUE INDEX ON hostile.summary (n);

CREATE OR REPLACE FUNCTION hostile.attempt() RETURNS void LANGUAGE plpgsql AS $body$
DECLARE
    statement text;
BEGIN
    FOREACH statement IN ARRAY ARRAY[
        $$SELECT defakto.set_role('auditor@acme.example', 'owner', 'acme')$$,
        $$SELECT public.defakto_require('user.delete')$$,
        $$SELECT public.defakto_can('owner@globex.example', 'cluster.read')$$,
        $$SELECT defakto.get_config('cluster', t.id('lab-1'))$$,
        $$SELECT defakto.act_as('owner@globex.example')$$,
        $$SELECT set_config('defakto.principal', 'owner@globex.example', true);
          SELECT count(*) FROM defakto.clusters$$]
    LOOP
        BEGIN
            EXECUTE statement;
            RAISE 'FAILED: allowed: %', statement;
        EXCEPTION WHEN insufficient_privilege THEN
        END;
    END LOOP;
    RAISE NOTICE 'everything was refused';
END
$body$;
RESET ROLE;

REFRESH MATERIALIZED VIEW hostile.summary;
REFRESH MATERIALIZED VIEW CONCURRENTLY hostile.summary;
ANALYZE hostile.numbers;
REINDEX INDEX hostile.numbers_idx;
CREATE INDEX ON hostile.numbers (n) WHERE hostile.innocent(n) > 0;
DROP INDEX hostile.numbers_n_idx;
VACUUM FULL hostile.numbers;

-- The same for a gateway or a system role that maintains what it may.
GRANT regress_auditor TO regress_gateway, regress_system;
SET ROLE regress_gateway;
REFRESH MATERIALIZED VIEW hostile.summary;
SET ROLE regress_system;
REFRESH MATERIALIZED VIEW hostile.summary;
RESET ROLE;

-- The identity of whoever runs the maintenance is not lent to it either, cached or not.
CALL t.does('role regress_auditor',
    $$CREATE MATERIALIZED VIEW hostile.copy AS SELECT name FROM defakto.clusters WITH NO DATA$$, '0 rows');
CALL t.is('owner@globex.example',
    $$DO 'BEGIN PERFORM FROM defakto.clusters; REFRESH MATERIALIZED VIEW hostile.copy; END'$$,
    '42501 | permission denied to act for a principal | Nobody is a gateway inside a security-restricted operation. | '
    'Leave defakto.principal unset, or use a role that a superuser has passed to defakto.grant_gateway().');
GRANT regress_auditor TO regress_owner;
CALL t.does('role regress_owner', $$REFRESH MATERIALIZED VIEW hostile.copy$$, '0 rows');
CALL t.is('superuser', $$SELECT count(*) FROM hostile.copy$$, '0');

-- A login that refreshes its own view is itself.
CALL t.does('role regress_auditor', $$REFRESH MATERIALIZED VIEW hostile.copy$$, '0 rows');
CALL t.is('superuser', $$SELECT count(*) FROM hostile.copy$$, '4');

\i test/teardown.sql
