-- What keeps the cost of an operation from growing with the size of an organization.
\i test/fixture.sql

-- Every foreign key has an index that searches for all its columns, or for all but the organization.
CALL t.is('superuser', $$
    SELECT conname FROM pg_constraint WHERE contype = 'f' AND connamespace = 'defakto'::regnamespace AND NOT EXISTS (
        SELECT FROM pg_index, generate_series(1, indnkeyatts) n, LATERAL (SELECT (indkey::smallint[])[0:n - 1]) p (searched)
        WHERE indrelid = conrelid AND coalesce(pg_get_expr(indpred, indrelid) ~ '^\(\w+ IS NOT NULL\)$', true)
          AND searched <@ conkey AND searched @> conkey[least(2, cardinality(conkey)):])$$, '');

-- The entries of indexes, and the rows of tables, that a statement goes through.
CREATE VIEW t.read_so_far AS
SELECT sum(pg_stat_get_xact_tuples_returned(oid)) AS tuples FROM pg_class
WHERE relnamespace = 'defakto'::regnamespace AND relname <> '_actions';
CREATE FUNCTION t.reads(who text, statement text, wanted text) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    before CONSTANT numeric := (TABLE t.read_so_far);
BEGIN
    CALL t.does(who, statement, wanted);
    RETURN (TABLE t.read_so_far) - before;
END
$$;

-- A large organization arrives while the statistics show tiny tables, and then many small ones.
ANALYZE defakto.users, defakto.realm_role_assignments, defakto.realms, defakto.roles, defakto.trust_domains;
\set import 'SELECT count(defakto.assign_realm_role(u, %2$L, organization => %1$L)) FROM generate_series(1, 300) n, concat(n, ''@corp.example'') u, defakto.add_user(u, ''auditor'', %1$L)'
SELECT t.reads('system', format(:'import', 'globex', 'research'), '300') / 300 < 25 AS few_for_each;
CALL t.does('system', $$SELECT defakto.delete_organization('globex')$$, '');
CALL t.does('system', $$SELECT count(defakto.create_organization('t' || n, 'owner@t.example')) FROM generate_series(1, 300) n$$, '300');
VACUUM ANALYZE defakto.users, defakto.realm_role_assignments, defakto.realms, defakto.roles;
SELECT t.reads('system', format(:'import', 'acme', 'payments'), '300') / 300 < 25 AS few_for_each;

-- Whoever changes their own realm roles does not load them all again for each.
CALL t.does('owner@acme.example', $$
    INSERT INTO defakto.realms (trust_domain_id, name) SELECT t.id('acme.example'), 'r' || n FROM generate_series(1, 300) n$$, '300 rows');
\set each 'SELECT count(defakto.%s_realm_role(''admin@acme.example'', ''r'' || n)) FROM generate_series(1, 300) n'
SELECT t.reads('admin@acme.example', format(:'each', 'assign'), '300') / 300 < 25 AS few_for_each;
SELECT t.reads('admin@acme.example', format(:'each', 'remove'), '300') / 300 < 25 AS few_for_each;

-- Realm roles still count where the organization role is not enough, also right after such a call.
CALL t.does('system', $$SELECT defakto.create_role('delegate', '{role_assignment.create}', organization => 'acme') IS NOT NULL,
    defakto.add_user('delegate@acme.example', 'delegate', 'acme'),
    defakto.assign_realm_role('delegate@acme.example', 'r1', organization => 'acme')$$, 'true');
CALL t.is('delegate@acme.example', $$SELECT defakto.assign_realm_role('auditor@acme.example', 'r1')$$, '');
CALL t.is('delegate@acme.example', $$SELECT defakto.assign_realm_role('auditor@acme.example', 'r2')$$, '22023');
CALL t.is('lead@acme.example', $$SELECT defakto.realm_id('payments') IS NOT NULL AND defakto_can(defakto_principal(), 'cluster.create', 'payments')$$, 'true');

-- Trust domains go without a pass over what the others hold.
CALL t.does('owner@acme.example', $$INSERT INTO defakto.trust_domains (name) SELECT 'd' || n FROM generate_series(1, 100) n$$, '100 rows');
SELECT t.reads('owner@acme.example', $$DELETE FROM defakto.trust_domains WHERE name <> 'acme.example'$$, '100 rows') / 100 < 25 AS few_for_each;

-- A page of the audit log. The oldest entries are those of payments, and a fifth are in no realm.
CALL t.does('system', $$SELECT defakto.create_role('isolated', '{audit_log.read}', organization => 'acme') IS NOT NULL,
    defakto.add_user('isolated@acme.example', 'isolated', 'acme'),
    defakto.assign_realm_role('isolated@acme.example', 'payments', organization => 'acme')$$, 'true');
TRUNCATE defakto.audit_log;
INSERT INTO defakto.audit_log (occurred_at, organization_id, realm_id, db_role, action, target_table, read_action)
SELECT timestamptz '2020-01-01' + n * interval '1 second', acme,
       CASE WHEN n <= 60 THEN t.id('payments') WHEN kind = 'cluster' THEN t.id('r' || n % 20) END,
       'regress_gateway', kind || '.delete', kind || 's', kind || '.read'
FROM t.org('acme') acme, generate_series(1, 20000) n,
     LATERAL (SELECT CASE WHEN n > 60 AND n % 5 = 0 THEN 'user' ELSE 'cluster' END) k (kind);
ANALYZE defakto.audit_log;
CREATE FUNCTION t.indexes(who text, statement text) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(name #>> '{}', ' ')
    FROM jsonb_path_query(t.run(who, 'EXPLAIN (FORMAT JSON) ' || statement)::jsonb, 'strict $.**."Index Name"', '{}', true) name
$$;
PREPARE page AS SELECT count(*) FROM (TABLE defakto.audit_log ORDER BY occurred_at DESC LIMIT 50) page;
CALL t.same(t.indexes('auditor@acme.example', 'EXECUTE page'), 'audit_log_organization_idx');
CALL t.same(t.indexes('isolated@acme.example', 'EXECUTE page'), 'audit_log_realm_idx audit_log_realm_idx');
\set page 'SELECT count(*) FROM (TABLE defakto.audit_log ORDER BY occurred_at DESC LIMIT 50) page'
SELECT who, t.reads(who, :'page', '50') < 200 AS few FROM unnest('{auditor@acme.example, isolated@acme.example}'::text[]) who;

-- That rests on each table with realms asking its readers for one of a few actions.
CALL t.is('superuser', $$
    SELECT tgrelid::regclass FROM pg_trigger, CAST(rtrim(encode(tgargs, 'escape'), '\0') AS jsonb) declared
    WHERE tgfoid = 'defakto._audit'::regproc AND declared ->> 'realm' IS NOT NULL
      AND coalesce(declared ->> 'realm_read', declared #>> '{read, level, cluster}', declared ->> 'read')
          <> ALL (defakto._realm_reads())$$, '');
CALL t.is('nobody', $$SELECT defakto._held_throughout()$$, '{}');
CALL t.is('isolated@acme.example', $$SELECT defakto._held_throughout()$$, '{audit_log.read}');
CALL t.is('role regress_outsider', $$SELECT defakto._held_throughout()$$, '42501');
\i test/teardown.sql
