\set ECHO none
-- Adds to the world a table that is large enough for plans to differ, and ways to look at them.
--
--   docs   30,000 rows of acme in 100 realms, and 300 rows of each of 100 other organizations.
--          globex is one of those, with all of its rows in realm research.
--
-- auditor@acme.example reads all of acme's. local@acme.example reads those of payments alone,
-- regional@acme.example those of 20 realms, and local@globex.example those of research.
\o /dev/null
SELECT defakto.define_action('doc.' || verb, 'auditor', realm_admin => true)
FROM unnest('{read, create, update, delete}'::text[]) verb;

INSERT INTO defakto.realms (id, trust_domain_id, name)
SELECT t.id('r' || n), t.id('acme.example'), 'r' || n FROM generate_series(1, 99) n;
SELECT defakto.create_role('confined', '{}', organization => name) FROM defakto.organizations;
SELECT defakto.add_user(format('%s@%s.example', name, organization), 'confined', organization)
FROM (VALUES ('local', 'acme'), ('regional', 'acme'), ('local', 'globex')) u (name, organization);
SELECT defakto.assign_realm_role('local@acme.example', 'payments', organization => 'acme'),
       defakto.assign_realm_role('local@globex.example', 'research', organization => 'globex');
SELECT defakto.assign_realm_role('regional@acme.example', 'r' || n, organization => 'acme')
FROM generate_series(1, 20) n;

-- With this statistics target, ANALYZE reads every row and so always finds the same.
CREATE TABLE t.docs (id integer, organization_id uuid NOT NULL, realm_id uuid, name text COLLATE "C", body text)
WITH (autovacuum_enabled = off);
ALTER TABLE t.docs ALTER organization_id SET STATISTICS 300;
INSERT INTO t.docs
SELECT n, CASE WHEN n % 2 = 0 THEN acme WHEN k = 0 THEN globex ELSE t.id('organization' || k) END,
       t.id(CASE WHEN n % 2 = 0 THEN coalesce('r' || nullif(k, 0), 'payments')
                 ELSE coalesce('elsewhere' || nullif(k, 0), 'research') END), md5(n::text)
FROM t.org('acme') acme, t.org('globex') globex, generate_series(0, 59999) n, mod(n / 2, 100) k;
ALTER TABLE t.docs ADD PRIMARY KEY (id);
CREATE INDEX by_realm ON t.docs (organization_id, realm_id);
CREATE INDEX by_name ON t.docs (organization_id, name);
ANALYZE t.docs;
SELECT defakto.protect('t.docs', 'doc', realm_column => 'realm_id');
GRANT ALL ON t.docs TO regress_gateway;

-- Versions of the server differ in when they prefer a bitmap.
SET enable_bitmapscan = off;
SET random_page_cost = 1.1;
SET max_parallel_workers_per_gather = 0;

-- The nodes of a plan, from the top down.
CREATE FUNCTION t.nodes(who text, statement text) RETURNS SETOF jsonb LANGUAGE sql AS $$
    SELECT jsonb_path_query(t.run(who, 'EXPLAIN (FORMAT JSON) ' || statement)::jsonb,
                            'strict $.** ? (exists (@."Node Type"))')
$$;

-- As 'Limit > Sort > by_realm(organization_id, realm_id)': an index with the columns searched.
CREATE FUNCTION t.shape(who text, statement text) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(coalesce(node ->> 'Index Name' || '(' || searched || ')', node ->> 'Node Type'),
                      ' > ' ORDER BY n)
    FROM t.nodes(who, statement) WITH ORDINALITY nodes (node, n),
         LATERAL (SELECT string_agg(m[1], ', ') FROM regexp_matches(node ->> 'Index Cond', '(\w+)(?:\)::\w+)? (?:=|IS)', 'g') m)
             columns (searched)
$$;

-- The number of rows, if the estimate is within a fifth of it.
CREATE FUNCTION t.estimated_well(who text, relation text) RETURNS text LANGUAGE sql AS $$
    SELECT CASE WHEN estimate BETWEEN actual * 0.8 AND actual * 1.2 THEN actual::text
                ELSE format('%s estimated as %s', actual, estimate) END
    FROM (SELECT (node -> 'Plan Rows')::numeric FROM t.nodes(who, 'TABLE ' || relation) node LIMIT 1) e (estimate),
         CAST(t.run(who, 'SELECT count(*) FROM ' || relation) AS numeric) actual
$$;

-- Compares a table's rows, under each kind of plan, with those that its stored policy for SELECT passes one by one.
CREATE PROCEDURE t.agrees_with_policy(relation regclass, principals text[]) LANGUAGE plpgsql AS $$
DECLARE
    stored CONSTANT text := (SELECT pg_get_expr(polqual, polrelid) FROM pg_policy WHERE polrelid = relation AND polcmd = 'r');
    tally  CONSTANT text := 'SELECT count(*) || ''/'' || coalesce(sum(id), 0) FROM %s WHERE %s';
    who      text;
    variants text;
BEGIN
    EXECUTE format('CREATE VIEW t.unguarded AS TABLE %s; GRANT SELECT ON t.unguarded TO PUBLIC', relation);
    FOR who, variants IN SELECT * FROM unnest(principals) p, unnest('{off, on}'::text[]) v LOOP
        PERFORM set_config('defakto.plan_variants', variants, true);
        CALL t.same(concat(who, ' ', t.run(who, format(tally, relation, 'true'))),
                    concat(who, ' ', substring(t.run(who, format(tally, 't.unguarded', stored)) FROM '^\d+/-?\d+$')));
    END LOOP;
    DROP VIEW t.unguarded;
END
$$;

-- The planner folds this call, so each plan has its own number.
CREATE SEQUENCE t.plans;
GRANT ALL ON t.plans TO PUBLIC;
CREATE FUNCTION t.plan_number() RETURNS bigint LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN nextval('t.plans');
END
$$;
\o
\set ECHO all
