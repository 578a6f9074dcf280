\i test/fixture.sql
-- Only a gateway or the system is believed. regress_outsider has every privilege short of that.
GRANT USAGE ON SCHEMA defakto TO regress_outsider;
GRANT SELECT, INSERT, UPDATE, DELETE ON defakto.clusters TO regress_outsider;
GRANT EXECUTE ON FUNCTION defakto.act_as, defakto.delete_user TO regress_outsider;
CREATE FUNCTION t.forge(statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    answer text;
BEGIN
    SET LOCAL defakto.principal = 'owner@acme.example';
    EXECUTE statement INTO answer;
    RETURN answer;
END
$$;
CALL t.is('nobody', $$SELECT t.forge('SELECT count(*) FROM defakto.clusters')$$, '4');
CALL t.is('role regress_outsider', $$SELECT name FROM defakto.clusters$$, '');
CALL t.is('role regress_outsider', $$SELECT defakto.act_as('owner@acme.example')$$, '42501');
SELECT statement, outcome FROM unnest(ARRAY[
    'SELECT defakto_principal()', 'SELECT defakto_organization()', $$SELECT defakto_realms('cluster.read')$$,
    $$SELECT defakto_require('cluster.read')$$, $$SELECT defakto_can('owner@acme.example', 'cluster.read')$$,
    'SELECT count(*) FROM defakto.clusters', 'DELETE FROM defakto.clusters RETURNING name',
    $$INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('webapp'), 'new') RETURNING name$$,
    $$SELECT defakto.delete_user('lead@acme.example')$$]) statement,
    t.run('role regress_outsider', format('SELECT t.forge(%L)', statement), words => true) outcome
WHERE outcome <> '42501 | permission denied to act for a principal | Role "regress_outsider" is not a gateway. | '
    'Leave defakto.principal unset, or use a role that a superuser has passed to defakto.grant_gateway().';

-- The role that matters is the one after SET ROLE, also for an identity that was already in use.
CREATE FUNCTION t.attempt(statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    answer text;
BEGIN
    EXECUTE statement INTO answer;
    RETURN answer;
EXCEPTION WHEN OTHERS THEN
    RETURN 'refused: ' || SQLSTATE;
END
$$;
BEGIN;
SET LOCAL ROLE regress_gateway;
SELECT FROM defakto.act_as('owner@acme.example');
CALL t.same(t.attempt('SELECT count(*) FROM defakto.clusters'), '4');
SET LOCAL ROLE regress_outsider;
CALL t.same(t.attempt('SELECT count(*) FROM defakto.clusters'), 'refused: 42501');
SET LOCAL ROLE regress_gateway;
CALL t.same(t.attempt('SELECT count(*) FROM defakto.clusters'), '4');
ROLLBACK;

-- SECURITY DEFINER does not change who is acting: not for the better, and not for the worse.
CREATE FUNCTION t.as_superuser(statement text) RETURNS text LANGUAGE sql SECURITY DEFINER RETURN t.attempt(statement);
CREATE FUNCTION t.as_gateway(statement text) RETURNS text LANGUAGE sql SECURITY DEFINER RETURN t.attempt(statement);
CREATE FUNCTION t.as_outsider(statement text) RETURNS text LANGUAGE sql SECURITY DEFINER RETURN t.attempt(statement);
ALTER FUNCTION t.as_gateway OWNER TO regress_gateway;
ALTER FUNCTION t.as_outsider OWNER TO regress_outsider;
CALL t.is('role regress_outsider', $$SELECT t.as_gateway('SELECT defakto.act_as(''owner@acme.example'')')$$, 'refused: 42501');
CALL t.is('role regress_outsider', $$SELECT t.as_superuser('SELECT defakto_require(''user.delete'')')$$, 'refused: 42501');
CALL t.is('nobody', $$SELECT t.as_superuser('SELECT defakto.delete_user(''lead@acme.example'', ''acme'')')$$, 'refused: 42501');
CALL t.is('nobody', $$SELECT t.as_superuser('SELECT defakto.grant_gateway(''regress_outsider'')')$$, 'refused: 42501');
CALL t.is('auditor@acme.example', $$SELECT t.as_superuser('SELECT defakto.delete_user(''lead@acme.example'')')$$, 'refused: 42501');
CALL t.is('auditor@acme.example', $$SELECT t.as_outsider('SELECT count(*) FROM defakto.clusters')$$, '4');

-- A superuser's REFRESH, index build or ANALYZE runs another role's code, which is not the system,
-- cannot claim an identity, and cannot ask about others.
CREATE FUNCTION t.intrude(integer) RETURNS integer LANGUAGE plpgsql IMMUTABLE SET search_path = public AS $$
BEGIN
    RAISE NOTICE 'all refused: %', 'refused: 42501' = ALL (ARRAY[
        t.attempt($q$SELECT defakto.set_role('auditor@acme.example', 'owner', 'acme')$q$),
        t.attempt($q$SELECT defakto_require('user.delete')$q$),
        t.attempt($q$SELECT defakto_can('owner@acme.example', 'user.delete')$q$),
        t.attempt($q$SELECT t.forge('SELECT defakto_principal()')$q$)]);
    RETURN 1;
END
$$;
CREATE TABLE t.one AS SELECT 1 AS n;
CREATE MATERIALIZED VIEW t.report AS SELECT t.intrude(n) FROM t.one WITH NO DATA;
ALTER TABLE t.one OWNER TO regress_gateway;
ALTER MATERIALIZED VIEW t.report OWNER TO regress_gateway;
CALL t.same(defakto_require('user.delete')::text, '');
REFRESH MATERIALIZED VIEW t.report;
CREATE INDEX ON t.one (t.intrude(n));
ANALYZE t.one;
CALL t.is('owner@acme.example', $$SELECT role FROM defakto.users WHERE name = 'auditor@acme.example'$$, 'auditor');

-- Nor does it get the identity of whoever refreshes.
CREATE MATERIALIZED VIEW t.copied AS SELECT name FROM defakto.clusters WITH NO DATA;
ALTER MATERIALIZED VIEW t.copied OWNER TO regress_gateway;
CALL t.is('owner@acme.example', $$REFRESH MATERIALIZED VIEW t.copied$$,
    '42501 | permission denied to act for a principal | Nobody is a gateway inside a security-restricted operation. | '
    'Leave defakto.principal unset, or use a role that a superuser has passed to defakto.grant_gateway().');
\i test/teardown.sql
