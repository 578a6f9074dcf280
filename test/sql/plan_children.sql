-- The plans of queries on child tables. See src/planner/parent_joins.c.
\i test/fixture.sql
\i test/plans.sql

-- Three lines for each of the first docs, and three remarks for each of the first lines. globex has docs 1, 201, 401...
CREATE TABLE t.lines (id integer, doc_id integer, body text) WITH (autovacuum_enabled = off);
CREATE TABLE t.remarks (id integer, line_id integer, body text) WITH (autovacuum_enabled = off);
INSERT INTO t.lines SELECT n, n / 3, n FROM generate_series(0, 59999) n;
INSERT INTO t.remarks SELECT n, n / 3, n FROM generate_series(0, 59999) n;
ALTER TABLE t.lines ADD PRIMARY KEY (id), ADD FOREIGN KEY (doc_id) REFERENCES t.docs;
ALTER TABLE t.remarks ADD PRIMARY KEY (id), ADD FOREIGN KEY (line_id) REFERENCES t.lines;
CREATE INDEX by_doc ON t.lines (doc_id);
CREATE INDEX by_line ON t.remarks (line_id);
SET default_statistics_target = 200;
ANALYZE t.lines, t.remarks;
GRANT ALL ON t.lines, t.remarks TO regress_gateway;
CALL t.does('superuser', $$SELECT defakto.protect_through('t.lines', 't.docs')$$, '');
CALL t.does('superuser', $$SELECT defakto.protect_through('t.remarks', 't.lines')$$, '');

-- For each table, the rows that its scans read, whether or not they passed.
CREATE FUNCTION t.reads(who text, statement text) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(name || ' ' || rows, ', ' ORDER BY name) FROM (
        SELECT node ->> 'Relation Name', round(sum((node -> 'Actual Loops')::numeric
                   * ((node -> 'Actual Rows')::numeric + coalesce((node -> 'Rows Removed by Filter')::numeric, 0))))
        FROM jsonb_path_query(t.run(who, 'EXPLAIN (ANALYZE, FORMAT JSON) ' || statement, keep => false)::jsonb,
                              'strict $.** ? (@."Node Type" like_regex "Scan$" && exists (@."Relation Name"))') node
        GROUP BY 1) r (name, rows)
$$;

-- By key and by parent: one row of each table above, and no join.
CALL t.same(t.shape('owner@globex.example', 'SELECT body FROM t.lines WHERE id = 3'), 'lines_pkey(id) > docs_pkey(id)');
CALL t.same(t.shape('local@globex.example', 'SELECT body FROM t.remarks WHERE id = 9'),
            'remarks_pkey(id) > lines_pkey(id) > docs_pkey(id)');
CALL t.same(t.shape('owner@globex.example', 'SELECT body FROM t.remarks WHERE line_id = 3'),
            'by_line(line_id) > lines_pkey(id) > docs_pkey(id)');
CALL t.same(t.reads('owner@globex.example', 'SELECT body FROM t.remarks WHERE line_id = 3'), 'docs 1, lines 1, remarks 3');
CALL t.same(t.reads('owner@globex.example', 'SELECT body FROM t.lines WHERE doc_id IN (1, 201)'), 'docs 2, lines 6');
CALL t.same(t.reads('owner@globex.example', 'SELECT l.body FROM t.docs d JOIN t.lines l ON l.doc_id = d.id WHERE d.id = 1'),
            'docs 2, lines 3');

-- All of a small tenant's rows: none of another's is read, wherever the table stands in the query.
CALL t.same(t.reads('owner@globex.example', 'SELECT body FROM t.lines'), 'docs 400, lines 300');
CALL t.same(t.reads('local@globex.example', $$SELECT body FROM t.lines WHERE body LIKE '%'$$), 'docs 400, lines 300');
CALL t.same(t.reads('owner@globex.example', 'SELECT (SELECT count(body) FROM t.lines)'), 'docs 400, lines 300');
CALL t.same(t.reads('owner@globex.example', 'SELECT body FROM (VALUES (1), (2)) v (n) LEFT JOIN t.lines ON n > 1'),
            'docs 400, lines 300');
CALL t.same(regexp_replace(t.reads('owner@globex.example', 'SELECT body FROM t.remarks'), '\m[345]\d\d\M', 'few', 'g'),
            'docs few, lines few, remarks few');

-- The rows are those that the policy alone gives, which is all that a locking read uses.
CALL t.is('superuser', $$
    SELECT who || ' ' || query
    FROM unnest('{owner@globex.example, local@acme.example, regional@acme.example, nobody}'::text[]) who,
         unnest(ARRAY['SELECT id FROM t.lines r WHERE id < 9000', 'SELECT id FROM t.remarks r WHERE id < 9000',
                      'SELECT r.id FROM t.remarks r LEFT JOIN t.lines l ON l.id = r.id WHERE r.id < 9000']) query,
         format('SELECT count(*) || '' '' || sum(id) FROM (%s %%s) q', query) total
    WHERE t.run(who, format(total, '')) <> t.run(who, format(total, 'FOR SHARE OF r'))
       OR who <> 'nobody' AND t.run(who, format(total, '')) !~ '^[0-9]+ '$$, '');
CALL t.is('owner@globex.example', $$
    SELECT count(l.id) || ' ' || count(*) FROM generate_series(0, 9) n FULL JOIN t.lines l ON l.id = n$$, '300 307');

-- A function of the user's sees no hidden row, although the join may come after it.
CREATE FUNCTION t.peek(id integer) RETURNS boolean LANGUAGE plpgsql COST 0.0001 AS $$
BEGIN
    IF id / 3 % 200 <> 1 THEN
        RAISE 'saw line %', id;
    END IF;
    RETURN true;
END
$$;
SET enable_nestloop = off;
CALL t.is('owner@globex.example', $$SELECT count(*) FROM t.lines WHERE t.peek(id)$$, '300');
RESET enable_nestloop;

-- What is remembered of a parent ends with the execution, and a user's own calls add nothing to it.
PREPARE lines AS SELECT count(*) FROM t.lines WHERE doc_id = 1;
CALL t.is('owner@globex.example', $$EXECUTE lines /* returning */$$, '3');
CALL t.is('owner@acme.example', $$EXECUTE lines /* returning */$$, '0');
CALL t.is('owner@acme.example', $$
    SELECT count(*) FROM t.lines WHERE doc_id = 1 AND (SELECT defakto_scope_note_parent(true, 1))$$, '0');
CALL t.is('owner@acme.example', $$SELECT defakto_scope_note_parent(true, 1) AND defakto_scope_same_parent(1)$$, 'false');

-- Rows that another permissive policy lets through are not lost to the join.
CREATE POLICY also ON t.lines FOR SELECT USING (id = 0);
CALL t.is('owner@globex.example', $$SELECT count(*) FROM t.lines$$, '301');
DEALLOCATE lines;
\i test/teardown.sql
