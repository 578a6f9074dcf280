\i test/fixture.sql
-- Where a check can run, and what it reads.
CALL t.is('nobody', $$SELECT DISTINCT concat(provolatile, proparallel, prosecdef, ' ', lanname)
    FROM pg_proc p JOIN pg_language l ON l.oid = prolang
    WHERE proname ~ '^defakto_(can|require|principal|organization|realms)$'$$, 'ssf c');

-- In a read-only transaction, from a cold cache, without taking a transaction id.
\c
SET ROLE regress_gateway;
BEGIN READ ONLY;
CALL t.same(defakto_can('operator@acme.example', 'cluster.create', 'webapp')::text, 'true');
CALL t.same((defakto.act_as('lead@acme.example') = t.org('acme'))::text, 'true');
CALL t.same(defakto_require('cluster.create', 'payments')::text, '');
CALL t.same(cardinality(defakto_realms('cluster.read'))::text, '2');
SELECT count(*) = 4 AS ok FROM defakto.clusters;
CALL t.same(pg_current_xact_id_if_assigned()::text, NULL);
COMMIT;
RESET ROLE;

-- A cold check scans no table of principals, and a warm one reads nothing. The lock keeps
-- autovacuum, whose statistics would empty the cache, away in between.
CREATE FUNCTION t.scans(kinds text, names text) RETURNS bigint LANGUAGE sql AS $$
    SELECT sum(pg_stat_get_xact_numscans(c.oid)) FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE nspname = 'defakto' AND relkind::text ~ kinds AND relname ~ names
$$;
CREATE FUNCTION t.checks() RETURNS text LANGUAGE sql AS $$
    SELECT concat(defakto_can('lead@acme.example', 'cluster.create', 'acme.example/payments'),
                  defakto_can('lead@acme.example', 'cluster.create', t.id('webapp')),
                  defakto_can('both@corp.example', 'realm.create', organization => 'globex'),
                  defakto_can('stranger', 'cluster.read'),
                  defakto_can('owner@acme.example', 'cluster.read', 'missing'))
$$;
\c
BEGIN;
LOCK defakto._actions, defakto._minimum_roles, defakto.db_roles, defakto.organizations, defakto.users,
     defakto.trust_domains, defakto.realms, defakto.realm_role_assignments IN SHARE UPDATE EXCLUSIVE MODE;
SET LOCAL ROLE regress_gateway;
CALL t.same(t.checks(), 'tftff');
CALL t.same(t.scans('r', '^(users|realm|organizations|trust_domains)')::text, '0');
CALL t.same((t.scans('i', '^users') > 0)::text, 'true');
SELECT t.scans('r|i', '') AS cold \gset
CALL t.same(t.checks(), 'tftff');
CALL t.same((t.scans('r|i', '') - :cold)::text, '0');
COMMIT;

-- In parallel workers. The leader takes no part, and each row says which process judged it.
CREATE TABLE t.rows WITH (parallel_workers = 2) AS SELECT t.id('payments') AS realm FROM generate_series(1, 10);
GRANT SELECT ON t.rows TO PUBLIC;
CREATE FUNCTION t.in_workers(expression text) RETURNS text LANGUAGE plpgsql
SET parallel_setup_cost = 0 SET parallel_tuple_cost = 0 SET parallel_leader_participation = off AS $$
DECLARE
    answers text;
BEGIN
    EXECUTE format('SELECT string_agg(DISTINCT CASE WHEN pid = pg_backend_pid() THEN ''leader'' ELSE answer END, '','')
                    FROM (SELECT t.pid() AS pid, (%s)::text AS answer FROM t.rows OFFSET 0) judged', expression)
    INTO answers;
    RETURN answers;
END
$$;
CREATE FUNCTION t.pid() RETURNS integer LANGUAGE internal PARALLEL SAFE COST 10000 AS 'pg_backend_pid';
CALL t.is('nobody', $$SELECT t.in_workers('defakto_can(''lead@acme.example'', ''cluster.create'', realm)')$$, 'true');
CALL t.is('lead@acme.example', $$SELECT t.in_workers(e) FROM unnest(ARRAY[
    'defakto_principal()', 'defakto_organization() IS NOT NULL', 'realm = ANY (defakto_realms(''cluster.create''))',
    'defakto_can(defakto_principal(), ''realm.delete'', realm)']) e$$, 'lead@acme.example,true,true,false');
CALL t.is('auditor@acme.example', $$SELECT t.in_workers('defakto_require(''cluster.create'', realm)')$$, '42501');

-- A worker follows SET ROLE, though the session is a superuser's.
CALL t.is('role regress_outsider', $$SELECT t.in_workers('defakto_can(''owner@acme.example'', ''user.read'', realm)')$$,
          '42501');

-- It sees the transaction's own changes.
BEGIN;
CALL t.does('admin@acme.example', $$SELECT defakto.remove_realm_role('lead@acme.example', 'payments')$$, '');
CALL t.is('lead@acme.example', $$SELECT t.in_workers('defakto_can(defakto_principal(), ''cluster.create'', realm)')$$,
          'false');
ROLLBACK;

-- So does a transaction whose change is not audited, and made by a statement that runs others.
CREATE FUNCTION t.after_a_query(value text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    PERFORM FROM pg_class LIMIT 1;
    RETURN value;
END
$$;
BEGIN;
SET LOCAL session_replication_role = replica;
SELECT defakto_can('operator@acme.example', 'cluster.create') AS allowed_before;
UPDATE defakto.users SET role = t.after_a_query('auditor') WHERE name = 'operator@acme.example';
SELECT NOT defakto_can('operator@acme.example', 'cluster.create') AS refused_after;
ROLLBACK;
\i test/teardown.sql
