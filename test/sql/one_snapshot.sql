-- An execution obeys one identity and one state of the grants, whatever its policy and its plan.
\i test/fixture.sql
\i test/documents.sql

-- Runs a statement as the superuser, in the middle of another.
CREATE FUNCTION t.meanwhile(statement text) RETURNS integer LANGUAGE plpgsql SECURITY DEFINER
SET defakto.principal = '' AS $$
BEGIN
    EXECUTE statement;
    RETURN 1;
END
$$;

CREATE TABLE app.docs AS SELECT n, t.org('acme') AS organization_id, t.id('payments') AS realm_id
FROM generate_series(1, 10) n;
CREATE INDEX ON app.docs (organization_id, realm_id);
GRANT ALL ON app.docs TO regress_gateway;
SELECT FROM defakto.protect('app.docs', 'doc', realm_column => 'realm_id');
CREATE FUNCTION app.all_docs() RETURNS SETOF app.docs LANGUAGE sql STABLE AS 'TABLE app.docs';

-- Each change takes editor@'s rows away after the third of ten. The next statement sees that.
CREATE PROCEDURE t.whole(source text) LANGUAGE plpgsql AS $$
DECLARE
    change text;
BEGIN
    FOREACH change IN ARRAY ARRAY[
        $s$t.meanwhile('DELETE FROM defakto.realm_role_assignments')$s$,
        $s$t.meanwhile('DELETE FROM defakto.realm_role_assignments;'
                       'INSERT INTO defakto._minimum_roles VALUES (''user.read'', ''owner'')')$s$,
        $s$length(set_config('defakto.principal', 'owner@globex.example', true))$s$]
    LOOP
        CALL t.is('editor@acme.example', format(
            'SELECT count(CASE n WHEN 3 THEN %s ELSE 1 END) FROM %s', change, source), '10');
    END LOOP;
END
$$;
CREATE PROCEDURE t.whole_under(condition text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('ALTER POLICY by_hand ON app.docs USING (%s)', condition);
    CALL t.whole('app.docs');
END
$$;

CALL t.whole('app.docs');
CALL t.whole('app.all_docs()');
SET defakto.plan_variants = off;
CALL t.whole('app.docs');
RESET defakto.plan_variants;

-- New rows are checked in the same snapshot.
CALL t.is('editor@acme.example', $$
    INSERT INTO app.docs
    SELECT CASE n WHEN 3 THEN t.meanwhile('DELETE FROM defakto.realm_role_assignments') END, t.org('acme'), t.id('payments')
    FROM generate_series(1, 10) n$$, '10 rows');

-- Policies that the planner leaves as they are.
SELECT FROM defakto.unprotect('app.docs');
ALTER TABLE app.docs ENABLE ROW LEVEL SECURITY;
CREATE POLICY by_hand ON app.docs USING (false);
CALL t.whole_under($$defakto_permits('{doc.read}', organization_id, realm_id) OR n < 0$$);
CALL t.whole_under($$defakto_permits(ARRAY[CASE WHEN n > 3 THEN 'doc.read' ELSE 'doc.update' END], organization_id, realm_id)$$);
CALL t.whole_under($$defakto_can(defakto_principal(), 'doc.read', realm_id, organization_id) OR n < 0$$);
CALL t.whole_under($$defakto_can(defakto_principal(), 'doc.read', realm_id::text, organization_id::text)$$);
CALL t.whole_under($$organization_id = defakto_organization() AND realm_id = ANY (defakto_realms('doc.read'))$$);

-- A cursor obeys whoever opened it. A new action renumbers those of a custom role, to no effect.
ALTER POLICY by_hand ON app.docs USING (defakto_can(defakto_principal(), 'doc.read', t.id('webapp'), organization_id));
BEGIN;
CALL t.become('editor@acme.example');
DECLARE opened CURSOR FOR SELECT count(*) AS seen FROM app.docs;
CALL t.become('superuser');
SELECT FROM unnest('{album.read, album.create, album.update}'::text[]) action, defakto.define_action(action, 'owner');
CALL t.become('nobody');
FETCH opened \gset
CALL t.same(:'seen', '10');
ROLLBACK;

-- Without row security, a statement sees its own change of identity. So does a function's expression.
CALL t.is('nobody', $$SELECT defakto_principal() FROM (SELECT set_config('defakto.principal', name, true)
    FROM unnest('{a, b}'::text[]) name OFFSET 0) names$$, 'a,b');
CREATE FUNCTION t.reads(who text) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('defakto.principal', who, true);
    RETURN defakto_scope_all('{doc.read}') IS NOT NULL AND defakto_can(defakto_principal(), 'doc.read');
END
$$;
CALL t.is('editor@acme.example', $$SELECT t.reads(CASE n WHEN 2 THEN 'stranger' ELSE 'owner@acme.example' END)
    FROM app.docs WHERE n < 4$$, 'true,false,true');

-- Parallel workers judge expiry by their leader's clock, with or without a table under row security.
CREATE TABLE t.open WITH (parallel_workers = 2) AS TABLE app.docs;
GRANT SELECT ON t.open TO PUBLIC;
ALTER TABLE app.docs SET (parallel_workers = 2);
CREATE PROCEDURE t.overtaken(statement text) LANGUAGE plpgsql
SET parallel_setup_cost = 0 SET parallel_tuple_cost = 0 SET parallel_leader_participation = off
SET enable_indexscan = off SET enable_bitmapscan = off AS $$
BEGIN
    DELETE FROM defakto.realm_role_assignments;
    PERFORM defakto.assign_realm_role('editor@acme.example', realm, expires_at => clock_timestamp() + '1 ms',
                                      organization => 'acme') FROM unnest('{payments, webapp}'::text[]) realm;
    PERFORM pg_sleep(0.002);
    CALL t.same((t.run('editor@acme.example', 'EXPLAIN ' || statement) LIKE '%Gather%')::text, 'true');
    CALL t.become('editor@acme.example');
    EXECUTE statement INTO statement;
    CALL t.same(statement, '10');
END
$$;
BEGIN;
CALL t.overtaken('SELECT count(*) FROM app.docs');
ROLLBACK;
BEGIN;
CALL t.overtaken($$SELECT count(*) FROM t.open WHERE defakto_can(defakto_principal(), 'doc.read', realm_id)$$);
ROLLBACK;

-- The statement that loads the library, while it is planned and while it starts.
\set switch 'CASE n WHEN 3 THEN length(set_config(''defakto.principal'', ''owner@globex.example'', true)) ELSE 1 END'
\connect
SET ROLE regress_gateway;
SET defakto.principal = 'editor@acme.example';
SELECT count(:switch) = 10 AS whole FROM app.docs;
RESET ROLE;
ALTER POLICY by_hand ON app.docs USING (organization_id = defakto_organization());
\connect
SET ROLE regress_gateway;
SET defakto.principal = 'editor@acme.example';
SELECT count(:switch) = 10 AS whole FROM app.docs;
RESET ROLE;
RESET defakto.principal;
DROP TABLE app.docs CASCADE;

\i test/teardown.sql
