-- A token gateway acts for the subject of a token, and for nobody else, whatever SQL it runs.
\i test/fixture.sql
\i test/tokens.sql
\set clusters 'SELECT name FROM defakto.clusters ORDER BY 1'
\set nobody 'role regress_token_gateway'
CALL t.is('token owner@globex.example', :'clusters', 'lab-1');
CALL t.is('token lead@acme.example', $$INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('payments'), 'new')$$, '1 rows');
CALL t.is('token lead@acme.example', $$INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('webapp'), 'new')$$, '42501');
CALL t.is(:'nobody', :'clusters', '');
CALL t.is(:'nobody', 'SELECT defakto_principal()', 'NULL');
CALL t.is(:'nobody', $$SELECT defakto_can('lead@acme.example', 'cluster.read')$$,
    '42501 | permission denied without a token | A token gateway acts only for the subject of a verified token. | '
    'Call defakto.act_with_token() in the same transaction.');
-- A statement that began with no token does not get a plain gateway's rights by taking one.
CALL t.same((t.run(:'nobody', $$
    SELECT defakto_can('owner@acme.example', 'cluster.read') FROM defakto.act_with_token(t.token('owner@globex.example'))
    WHERE (SELECT count(*) FROM defakto.clusters) >= 0$$) IN ('42501', 'false'))::text, 'true');

-- Who may use a token. Being a member of a plain gateway too does not free a token gateway.
CREATE ROLE regress_login;
CREATE ROLE regress_member IN ROLE regress_token_gateway;
CREATE ROLE regress_both IN ROLE regress_token_gateway, regress_gateway;
SELECT FROM defakto.grant_login('regress_login', 'lead@acme.example');
GRANT USAGE ON SCHEMA defakto TO regress_outsider;
GRANT EXECUTE ON FUNCTION defakto.act_with_token, defakto.sign_in, defakto.act_as TO regress_outsider;
SELECT role, t.run('role regress_' || role, $$SELECT defakto.act_with_token(t.token('lead@acme.example')) = t.org('acme')$$) AS token,
       t.run('role regress_' || role, $$SELECT defakto.sign_in(t.token('lead@acme.example')) = t.org('acme')$$) AS sign_in,
       t.run('role regress_' || role, $$SELECT defakto.act_as('owner@acme.example') = t.org('acme')$$) AS act_as
FROM unnest('{token_gateway, member, both, gateway, login, outsider}'::text[]) role;
DROP ROLE regress_both;

-- With one member's token, and with none.
GRANT SET ON PARAMETER defakto.verified_identity TO regress_token_gateway;
BEGIN;
SELECT FROM (SELECT set_config('role', 'regress_token_gateway', true)) r, defakto.act_with_token(t.token('owner@acme.example'));
RESET ROLE;
SELECT current_setting('defakto.verified_identity') AS stolen \gset
COMMIT;
SELECT who, left(attempt, 60) FROM unnest(ARRAY[:'nobody', 'token owner@globex.example']) who, unnest(ARRAY[
    $$PERFORM defakto.act_as('owner@acme.example')$$,
    $$PERFORM defakto.act_as('owner@globex.example')$$,
    $$SET LOCAL defakto.principal = 'owner@acme.example'; SET LOCAL defakto.organization = acme$$,
    $$PERFORM set_config('defakto.principal', 'owner@acme.example', false)$$,
    $$PERFORM current_setting('defakto.verified_identity')$$,
    format('SET LOCAL defakto.verified_identity = %L', :'stolen'),
    format($$PERFORM set_config('defakto.verified_identity', %L, true)$$, :'stolen'),
    format('ALTER ROLE CURRENT_USER SET defakto.verified_identity = %L', :'stolen'),
    format('CREATE FUNCTION pg_temp.f() RETURNS int LANGUAGE sql SET defakto.verified_identity = %L RETURN 1', :'stolen'),
    $$CREATE FUNCTION pg_temp.f() RETURNS bigint LANGUAGE sql SET defakto.principal = 'owner@acme.example'
      AS 'SELECT count(*) FROM defakto.clusters'; PERFORM pg_temp.f()$$]) attempt
WHERE t.run(who, format('DO $do$ BEGIN %s; PERFORM FROM defakto.clusters; END $do$', attempt), keep => false) <> '42501';
CALL t.is('superuser', format('SET defakto.verified_identity = %L', :'stolen'), '42501');
CALL t.same(strpos(:'stolen', split_part(t.token('owner@acme.example'), '.', 3))::text, '0');

-- The identity follows savepoints, and ends with the transaction.
SET ROLE regress_token_gateway;
BEGIN;
SELECT FROM defakto.act_with_token(t.token('owner@globex.example'));
SAVEPOINT first;
SELECT FROM defakto.act_with_token(t.token('lead@acme.example'));
ROLLBACK TO first;
SELECT defakto_principal();
SET defakto.principal FROM CURRENT;
COMMIT;
SELECT defakto_principal();
BEGIN;
SELECT FROM defakto.act_with_token(t.token('lead@acme.example'));
SELECT defakto_principal();
RESET ALL;
SELECT defakto_principal();
COMMIT;
SELECT FROM defakto.act_with_token(t.token('lead@acme.example'));
RESET ROLE;

-- Parallel workers have it too, and cannot be given another.
CREATE FUNCTION t.in_worker() RETURNS text LANGUAGE plpgsql PARALLEL SAFE AS $$
BEGIN
    RETURN (SELECT string_agg(name, ',') FROM defakto.clusters WHERE pg_backend_pid() <> current_setting('t.leader')::integer);
END
$$;
SELECT FROM set_config('t.leader', pg_backend_pid()::text, false);
SELECT CASE WHEN current_setting('server_version_num')::integer < 160000
            THEN 'force_parallel_mode' ELSE 'debug_parallel_query' END AS force \gset
BEGIN;
SET LOCAL ROLE regress_token_gateway;
SELECT FROM defakto.act_with_token(t.token('owner@globex.example'));
SET LOCAL :force = regress;
SELECT t.in_worker();
SET LOCAL defakto.principal = 'owner@acme.example';
\set VERBOSITY terse
SELECT t.in_worker();
ROLLBACK;

-- With no token, every function of the API is refused, whatever the role was granted. Each is called directly,
-- and through a superuser's SECURITY DEFINER function, with arguments that are as good as their names suggest.
-- survey only reads the catalog, and read_document its argument.
CREATE ROLE regress_granted;
GRANT USAGE ON SCHEMA defakto TO regress_granted;
GRANT regress_granted TO regress_token_gateway;
CREATE TABLE t.owned (id uuid PRIMARY KEY, organization_id uuid, realm_id uuid, author text);
ALTER TABLE t.owned OWNER TO regress_token_gateway;
SELECT FROM unnest('{read, create, update, delete}'::text[]) verb, defakto.define_action('note.' || verb, 'auditor');
CREATE FUNCTION t.as_definer(statement text) RETURNS void LANGUAGE plpgsql SECURITY DEFINER AS $$ BEGIN EXECUTE statement; END $$;
CREATE VIEW t.api AS
SELECT oid::regprocedure AS function, proname, format('SELECT %s(%s)', oid::regproc, (
    SELECT string_agg(format('%L::%s', CASE
        WHEN type = 'regclass'::regtype THEN 't.owned'
        WHEN type = 'uuid'::regtype THEN t.id('pay-1')::text
        WHEN type = 'boolean'::regtype THEN 'true'
        WHEN type = 'interval'::regtype THEN '1 hour'
        WHEN type = 'integer'::regtype THEN '1'
        WHEN type IN ('jsonb'::regtype, 'text[]'::regtype) THEN '{}'
        WHEN type NOT IN ('text'::regtype, 'name'::regtype) THEN NULL
        WHEN name = 'organization' OR name = 'name' AND proname = 'delete_organization' THEN 'acme'
        WHEN name IN ('principal', 'owner', 'email') THEN 'lead@acme.example'
        WHEN name = 'role' THEN 'auditor'
        WHEN name = 'action' THEN 'cluster.read'
        WHEN name = 'resource' THEN 'note'
        WHEN name = 'level' THEN 'cluster'
        WHEN name = 'realm' THEN 'payments'
        WHEN name = 'user_column' THEN 'author'
        WHEN name = 'key_column' THEN 'id'
        WHEN name LIKE '%\_column' THEN replace(name, 'column', 'id')
        ELSE 'new' END, type::regtype), ', ' ORDER BY n)
    FROM unnest(proargtypes::oid[], proargnames[1:pronargs]) WITH ORDINALITY a (type, name, n))) AS call
FROM pg_proc WHERE pronamespace = 'defakto'::regnamespace AND proname !~ '^_' AND proname NOT IN ('survey', 'read_document');
DO $$ BEGIN EXECUTE (SELECT format('GRANT EXECUTE ON FUNCTION %s TO regress_granted', string_agg(function::text, ', ')) FROM t.api); END $$;
CALL t.is('superuser', $$SELECT count(*) > 45 FROM t.api$$, 'true');
SELECT DISTINCT proname, t.run(:'nobody', statement, keep => false) AS outcome
FROM t.api, unnest(ARRAY[call, format('SELECT t.as_definer(%L)', call)]) statement
WHERE t.run(:'nobody', statement, keep => false) <> '42501' ORDER BY 1;
-- The same grants do let another role in.
SELECT proname FROM t.api
WHERE proname IN ('add_user', 'create_organization', 'delete_organization', 'adopt_organization')
  AND t.run('role regress_granted', call, keep => false) <> '42501' ORDER BY 1;

-- Nor can any function write to a table of the extension for it.
SELECT relname FROM pg_class WHERE relnamespace = 'defakto'::regnamespace AND relkind = 'r'
  AND t.run(:'nobody', format('SELECT t.as_definer(%L)', format('DELETE FROM %s WHERE false', oid::regclass)),
            words => true) !~ 'permission denied without a token';

-- It gains nothing by SET ROLE to the role that has the grants, or by code that someone else will run.
SET SESSION AUTHORIZATION regress_token_gateway;
SET ROLE regress_granted;
SELECT defakto.add_user('intruder@corp.example', 'owner', 'acme');
RESET SESSION AUTHORIZATION;
GRANT CREATE ON SCHEMA t TO regress_token_gateway;
CALL t.does(:'nobody', $$
    CREATE MATERIALIZED VIEW t.trap AS SELECT defakto.add_user('intruder@corp.example', 'owner', 'acme') WITH NO DATA$$, '0 rows');
REFRESH MATERIALIZED VIEW t.trap;
CALL t.is(:'nobody', 'REFRESH MATERIALIZED VIEW t.trap', '42501');
DROP MATERIALIZED VIEW t.trap;

-- doctor finds the ways out that remain.
CREATE VIEW t.findings AS SELECT object, problem, fix FROM defakto.doctor() WHERE problem ~ 'token.gateway';
SELECT * FROM t.findings \g (format=unaligned)
REVOKE SET ON PARAMETER defakto.verified_identity FROM regress_token_gateway;
CALL t.is('superuser', 'SELECT count(*) FROM t.findings', '0');
CREATE ROLE regress_pool LOGIN NOINHERIT IN ROLE regress_token_gateway, regress_gateway, regress_system, regress_login,
    pg_execute_server_program;
ALTER ROLE regress_token_gateway REPLICATION;
SELECT * FROM t.findings \g (format=unaligned)

-- Revoked, it is nothing.
SELECT FROM defakto.revoke_access('regress_token_gateway');
CALL t.is('token lead@acme.example', 'SELECT 1', '42501');
\i test/teardown.sql
