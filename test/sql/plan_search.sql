-- A search uses its index on a protected table, however its rows belong, and finds only visible rows.
\i test/fixture.sql
\i test/plans.sql
\i test/search.sql

CREATE TABLE t.searches (key text, condition text);
INSERT INTO t.searches VALUES
    ('title', $$title LIKE '%needle%'$$), ('title', $$title ILIKE '%NEEDLE%'$$),
    ('title', $$title LIKE '%needle%' ESCAPE '!'$$), ('title', $$title LIKE concat('%', 'needle', '%')$$),
    ('words', $$words @@ 'needle'$$), ('words', $$plainto_tsquery('simple', 'needle') @@ words$$),
    ('labels', $$labels @> '{"needle": 1}'$$), ('labels', $$labels ? 'needle'$$),
    ('tags', $$tags @> '{needle}'$$), ('tags', $$tags && '{needle, pin}'$$),
    ('state', $$state = 'needle'$$), ('state', $$'needle'::text::t.state = state$$),
    ('contact', $$contact = 'NEEDLE'$$), ('contact', $$contact IN ('NEEDLE', 'pin')$$),
    ('price', 'price = 1.5'), ('price', 'price BETWEEN 1 AND 2'), ('code', $$lower(code) = 'needle'$$),
    ('state, words', $$state = 'needle' OR words @@ 'needle' AND id > 0$$);
CREATE PROCEDURE t.finds(who text, relation text, ids text) LANGUAGE plpgsql AS $$
DECLARE
    search record;
BEGIN
    FOR search IN SELECT *, format('SELECT id FROM %s WHERE %s ORDER BY id + 0', relation, condition) AS query
                  FROM t.searches LOOP
        CALL t.same(concat_ws(' / ', search.condition, t.searched(who, search.query), t.run(who, search.query)),
                    concat_ws(' / ', search.condition, search.key, ids));
    END LOOP;
END
$$;

CALL t.finds('auditor@acme.example', 't.items', '2,200');
CALL t.finds('regional@acme.example', 't.items', '2');
CALL t.is('owner@globex.example', $$SELECT id FROM t.items WHERE words @@ 'needle'$$, '1');
CALL t.is('nobody', $$SELECT id FROM t.items WHERE words @@ 'needle'$$, '');
CALL t.same(t.searched('auditor@acme.example', $$DELETE FROM t.items WHERE words @@ 'needle'$$), 'words');
CALL t.is('auditor@acme.example', $$DELETE FROM t.items WHERE words @@ 'needle'$$, '2 rows');

-- The statistics tell a common value from a rare one, and an equality leaves the index in order of its next column.
CALL t.same(t.searched('auditor@acme.example', $$SELECT * FROM t.items WHERE contact = 'hay'$$), '');
\set page '$$SELECT * FROM t.items WHERE state = ''hay'' ORDER BY name LIMIT 5$$'
CALL t.same(t.shape('auditor@acme.example', :page), 'Limit > items_state_name_idx(state)');
CALL t.same(t.run('auditor@acme.example', :page), t.run('auditor@acme.example', replace(:page, 'state', 'state::text')));

-- A parameter, a join, and a function that the planner inlines.
SET plan_cache_mode = force_generic_plan;
PREPARE by_title (text) AS SELECT id FROM t.items WHERE title ILIKE '%' || $1 || '%' ORDER BY id + 0;
CALL t.same(t.searched('auditor@acme.example', $$EXECUTE by_title('needle')$$), 'title');
CALL t.is('auditor@acme.example', $$EXECUTE by_title('needle')$$, '2 rows');
RESET plan_cache_mode;
CALL t.same(t.searched('auditor@acme.example',
                       $$SELECT id FROM unnest('{needle}'::tsquery[]) q JOIN t.items ON words @@ q$$), 'words');
CREATE FUNCTION t.find(q tsquery) RETURNS SETOF t.items LANGUAGE sql STABLE AS 'SELECT * FROM t.items WHERE words @@ q';
CALL t.same(t.searched('auditor@acme.example', $$SELECT id FROM t.find('needle')$$), 'words');
CALL t.is('regional@acme.example', $$SELECT id FROM t.find('needle')$$, '2');

-- Partitions.
CREATE TABLE t.parts (LIKE t.items) PARTITION BY RANGE (id);
CREATE TABLE t.parts_low PARTITION OF t.parts FOR VALUES FROM (0) TO (6000) WITH (autovacuum_enabled = off);
CREATE TABLE t.parts_high PARTITION OF t.parts DEFAULT WITH (autovacuum_enabled = off);
INSERT INTO t.parts TABLE t.items;
CALL t.index_for_search('t.parts');
CREATE INDEX ON t.parts (organization_id, realm_id);
SELECT FROM defakto.protect('t.parts', 'doc', realm_column => 'realm_id');
CALL t.finds('auditor@acme.example', 't.parts', '2,200');
CALL t.same((t.shape('auditor@acme.example', replace(:page, 'items', 'parts')) ~ '^Limit > Merge Append > parts_low_state')::text,
            'true');

-- Authors and shared rows.
ALTER TABLE t.items ADD author text;
CREATE INDEX ON t.items (organization_id, author);
SELECT FROM unnest('{doc.read_own, doc.update_own}'::text[]) action, defakto.define_action(action, 'auditor');
SELECT FROM defakto.allow_authors('t.items', 'author');
SELECT FROM defakto.allow_shared_rows('t.items');
CALL t.finds('auditor@acme.example', 't.items', '2,200');

-- Through a parent.
SELECT FROM defakto.unprotect('t.items');
ALTER TABLE t.items ADD FOREIGN KEY (doc_id) REFERENCES t.docs;
CREATE INDEX ON t.items (doc_id);
SELECT FROM defakto.protect_through('t.items', 't.docs');
CALL t.finds('auditor@acme.example', 't.items', '2,200');

-- Personal rows.
SELECT FROM defakto.unprotect('t.items');
UPDATE t.items SET user_id = 8 WHERE id = 2;
CREATE INDEX ON t.items (user_id);
ANALYZE t.items;
SELECT FROM defakto.protect_personal('t.items', 'user_id');
CALL t.finds('7', 't.items', '1,200');

-- Row security that is not ours stays as the server has it.
SELECT FROM defakto.unprotect('t.items');
ALTER TABLE t.items ENABLE ROW LEVEL SECURITY;
CREATE POLICY even ON t.items USING (id % 2 = 0);
CALL t.same(t.searched('auditor@acme.example', $$SELECT id FROM t.items WHERE words @@ 'needle'$$), '');

\i test/teardown.sql
