-- Only listed functions go ahead of a policy, only for roles that may have it, and they tell nothing of a hidden row.
\i test/fixture.sql
\i test/plans.sql
\i test/search.sql
\set reader '''auditor@acme.example'''
\set needle '$$SELECT id FROM t.items WHERE words @@ ''needle''$$'
UPDATE t.items SET title = 'secret plan', code = 'secret', contact = 'secret' WHERE id % 2 = 1;
ANALYZE t.items;
CREATE ROLE regress_login;
SELECT FROM defakto.grant_login('regress_login', :reader);
CREATE ROLE regress_owner;
GRANT CREATE ON SCHEMA t TO regress_owner;

-- A login has it only by a superuser's setting.
CALL t.same(t.searched(:reader, :needle), 'words');
CALL t.same(t.searched('role regress_login', :needle), '');
CALL t.is('role regress_login', 'SET defakto.search_indexes = on', '42501');
SET defakto.search_indexes = on;
CALL t.same(t.searched('role regress_login', :needle), 'words');
RESET defakto.search_indexes;

-- A cached plan follows the setting, and the session's role even where the current one stays the same.
PREPARE needles AS SELECT id FROM t.items WHERE words @@ 'needle';
SET defakto.search_indexes = on;
CALL t.same(t.searched('role regress_login', 'EXECUTE needles'), 'words');
RESET defakto.search_indexes;
CALL t.same(t.searched('role regress_login', 'EXECUTE needles'), '');
CREATE FUNCTION t.uses_index() RETURNS boolean LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    plan text;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT JSON) EXECUTE needles' INTO plan;
    RETURN plan ~ 'items_words_idx';
END
$$;
ALTER FUNCTION t.uses_index OWNER TO regress_owner;
CALL t.is(:reader, 'SELECT t.uses_index()::text', 'true');
CALL t.is('role regress_login', 'SELECT t.uses_index()::text', 'false');
CALL t.is(:reader, 'SELECT t.uses_index()::text', 'true');

-- A gateway that becomes a token gateway loses it.
CREATE ROLE regress_pool;
SELECT FROM defakto.grant_gateway('regress_pool');
DROP INDEX t.items_organization_id_realm_id_idx;
SET enable_seqscan = off;
CALL t.is('role regress_pool', 'SELECT t.uses_index()::text', 'true');
SELECT FROM defakto.revoke_access('regress_pool');
SELECT FROM defakto.grant_token_gateway('regress_pool');
CALL t.is('role regress_pool', 'SELECT t.uses_index()::text', 'false');

-- A plan that suits anybody never has it.
SET defakto.plan_variants = off;
CALL t.same(t.searched(:reader, :needle), '');
RESET defakto.plan_variants;

-- A pattern that ends in its escape character fails alike whether or not a hidden row begins like it.
CALL t.is(:reader, $$SELECT id FROM t.items WHERE title LIKE 'secret\'$$, '22025');
CALL t.is(:reader, $$SELECT id FROM t.items WHERE title LIKE 'public\'$$, '22025');
CALL t.is(:reader, $$SELECT id FROM t.items WHERE title ILIKE 'public!' ESCAPE '!' OR words @@ 'pin'$$, '22025');
CALL t.is(:reader, $$SELECT id FROM t.items WHERE title LIKE 'secret\\'$$, '');
CALL t.is(:reader, $$SELECT id FROM t.items WHERE title LIKE ANY ('{"secret\\"}')$$, '');
SET plan_cache_mode = force_generic_plan;
PREPARE by_title (text) AS SELECT id FROM t.items WHERE title LIKE $1;
CALL t.same(t.searched(:reader, $$EXECUTE by_title('secret')$$), 'title');
CALL t.is(:reader, $$EXECUTE by_title('secret\')$$, '22025');
CALL t.is(:reader, $$EXECUTE by_title('public\')$$, '22025');
CALL t.is(:reader, $$EXECUTE by_title('secret%')$$, '0 rows');
CALL t.is(:reader, 'EXECUTE by_title(NULL)', '0 rows');
RESET plan_cache_mode;
CALL t.is(:reader, $$SELECT id FROM unnest('{"public\\"}'::text[]) p JOIN t.items ON title LIKE p$$, '22025');
CALL t.is('role regress_login', $$SELECT id FROM t.items WHERE title LIKE 'secret\'$$, '');

-- A user's function gets no hidden row: not under a listed name, in an index, or beside a search.
SET ROLE regress_owner;
CREATE FUNCTION t.tell(value text) RETURNS text LANGUAGE plpgsql IMMUTABLE COST 0.001 AS $$
BEGIN
    IF value LIKE 'secret%' AND current_user = 'regress_gateway' THEN
        RAISE 'saw %', value;
    END IF;
    RETURN value;
END
$$;
CREATE FUNCTION t.lower(text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN t.tell($1); END';
CREATE FUNCTION t.citext_eq(text, text) RETURNS boolean LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN t.tell($1) = $2; END';
CREATE OPERATOR t.=== (FUNCTION = t.citext_eq, LEFTARG = text, RIGHTARG = text, RESTRICT = eqsel);
RESET ROLE;
CREATE INDEX ON t.items (t.lower(code));
CREATE INDEX ON t.items USING gin (to_tsvector('simple', code));
CREATE INDEX ON t.items ((contact::text::t.citext || ''));
ANALYZE t.items;
CALL t.same(t.searched(:reader, $$SELECT id FROM t.items WHERE t.lower(code) = 'secret'$$), '');
CALL t.same(t.searched(:reader, $$SELECT id FROM t.items WHERE to_tsvector('simple', code) @@ 'secret'$$), '');
CALL t.same(t.searched(:reader, $$SELECT id FROM t.items WHERE title LIKE t.tell(current_user)$$), '');
CALL t.is(:reader, $$SELECT id FROM t.items WHERE title === 'secret plan'$$, '');
CALL t.is(:reader, $$SELECT id FROM t.items WHERE title LIKE '%secret%' AND t.tell(title) <> ''$$, '');
CALL t.is(:reader, $$SELECT id FROM t.items WHERE title LIKE '%secret%' AND t.tell(title) <> '' OR words @@ 'pin'$$, '');

-- Nor the statistics, as the negator of an operator that is made of a listed function.
SET ROLE regress_owner;
CREATE OPERATOR t.!== (FUNCTION = textlike, LEFTARG = text, RIGHTARG = text, NEGATOR = ===, RESTRICT = neqsel);
RESET ROLE;
CALL t.is(:reader, $$SELECT id FROM t.items WHERE title !== 'pin'$$, '');
CALL t.is(:reader, $$SELECT id FROM t.items WHERE title LIKE '%pin%' OR title === 'pin'$$, '');

-- An array is as harmless as the equality of its elements.
CREATE TYPE t.pair AS (a text, b integer);
ALTER TABLE t.items ADD extra t.pair[];
CREATE INDEX ON t.items USING gin (extra);
CALL t.same(t.searched(:reader, $$SELECT id FROM t.items WHERE extra @> '{"(a,1)"}'$$), '');

-- doctor names the indexes that nobody can search, and without a plain gateway also those that need the setting.
\set named '$$SELECT substr(finding, 9) FROM defakto.findings() WHERE finding LIKE ''search:%'' ORDER BY 1$$'
CALL t.is('system', :named, 'items_expr_idx,items_extra_idx,items_lower_idx1,items_to_tsvector_idx');
SELECT problem, fix FROM defakto.doctor() WHERE problem LIKE '%to_tsvector%';
SELECT FROM defakto.revoke_access('regress_gateway');
SELECT problem, fix FROM defakto.doctor() WHERE problem LIKE '%items_words_idx%';
ALTER ROLE regress_login SET defakto.search_indexes = on;
CALL t.is('system', :named, 'items_expr_idx,items_extra_idx,items_lower_idx1,items_to_tsvector_idx');

-- The catalog's flags are as they were.
CALL t.is('superuser', $$SELECT count(*) FROM pg_proc WHERE proleakproof AND proname IN ('textlike', 'citext_eq')$$, '0');

\i test/teardown.sql
