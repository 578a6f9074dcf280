-- The statements of the differential test. A symbol becomes one of its texts, chosen by weight.
--
--   <symbol>          is expanded; <symbol x> also turns each @ in the result into x
--   {this|that}       is "this" for the protected tables, and "that" for their twins
--   KIND, KEY         the table that the case is about, and its unique key
--   $1                a small number: a parameter if the statement is prepared
--
-- Every <rel> has the columns id, a, b, org and realm. What a statement gives never depends on the order of rows.

CREATE TABLE t.grammar (symbol text, weight integer, text text, scope text, position serial);
CREATE INDEX ON t.grammar (symbol);

INSERT INTO t.grammar VALUES
('columns', 1, '@.id, @.a, @.b, @.org, @.realm'),
('read', 1, 'SELECT <columns x> FROM <rel> x'),
('read', 2, 'SELECT <columns x> FROM <rel> x WHERE <pred x>'),

('table', 50, '{guarded|seen}.KIND'),
('rel', 6, '<table>'),
('rel', 2, '(SELECT <columns x> FROM <rel> x WHERE <pred x>)'),
('rel', 5, '(SELECT <mixed> FROM <rel> x <join> <rel> y ON <on>)'),
('rel', 2, '(SELECT <mixed> FROM <rel> x <join> <rel> y ON <on> WHERE <pred y>)'),
('rel', 1, '(SELECT <mixed> FROM <rel> x LEFT JOIN <rel> y ON <on> AND <pred y>)'),
('rel', 1, '(SELECT <columns x> FROM <rel> x LEFT JOIN <rel> y ON <on> WHERE y.id IS NULL)'),
('rel', 1, '(SELECT id, x.a, y.b, org, y.realm FROM <rel> x <join> <rel> y USING (id, org))'),
('rel', 2, '(SELECT <mixed> FROM <rel> x LEFT JOIN LATERAL (SELECT <columns y> FROM <table> y WHERE <on> <first>) y ON true)'),
('rel', 1, '(SELECT <mixed> FROM <rel> x, LATERAL (SELECT <columns y> FROM <table> y WHERE <on> <first>) y)'),
('rel', 2, '(WITH c AS <materialized> (SELECT <columns x> FROM <rel> x) SELECT <mixed> FROM c x <join> c y ON <on>)'),
('rel', 1, '(WITH c AS <materialized> (SELECT <columns x> FROM <rel> x) SELECT * FROM c WHERE <pred c>)'),
('rel', 1, '(WITH RECURSIVE c AS (SELECT <columns x> FROM <table> x WHERE x.id < 9 UNION SELECT y.id, y.a, y.b, x.org, x.realm '
           'FROM c x JOIN <table> y ON y.id = x.id + 10) TABLE c)'),
('rel', 3, '(SELECT <columns x> FROM <rel> x <set operation> SELECT <columns y> FROM <rel> y)'),
('rel', 1, '(SELECT min(id) AS id, count(*)::integer AS a, max(b) AS b, org, realm FROM <rel> x GROUP BY <groups>)'),
('rel', 1, '(SELECT id, (rank() OVER (PARTITION BY org ORDER BY a))::integer AS a, b, org, realm FROM <rel> x)'),
('rel', 1, '(SELECT DISTINCT ON (org, a) <columns x> FROM <rel> x ORDER BY org, a, id, b, realm)'),
('rel', 1, '(SELECT <columns x> FROM <rel> x ORDER BY org, a, id, b, realm LIMIT <number>)'),
('rel', 1, '(SELECT id, (SELECT max(y.a) FROM <table> y WHERE <on>) AS a, b, org, realm FROM <rel> x)'),

('mixed', 1, 'x.id, y.a, x.b, x.org, y.realm'), ('mixed', 1, '<columns y>'),
('mixed', 1, 'coalesce(x.id, y.id) AS id, x.a, y.b, coalesce(y.org, x.org) AS org, x.realm'),
('join', 2, 'JOIN'), ('join', 2, 'LEFT JOIN'), ('join', 1, 'RIGHT JOIN'), ('join', 1, 'FULL JOIN'),
('on', 2, 'y.id = x.id'), ('on', 1, 'y.id = x.id + <number>'), ('on', 1, 'y.id = x.a'),
('on', 2, 'y.org = x.org AND y.id = x.id + <number>'), ('on', 1, 'y.org = x.org AND y.a = x.a AND y.b = x.b'),
('on', 1, 'y.realm = x.realm AND y.a = x.a'), ('on', 1, 'y.org = x.org AND y.realm = x.realm AND y.b = x.b'),
('first', 1, ''), ('first', 1, 'ORDER BY y.id LIMIT 2'),
('materialized', 1, 'MATERIALIZED'), ('materialized', 1, 'NOT MATERIALIZED'),
('set operation', 3, 'UNION ALL'), ('set operation', 1, 'UNION'), ('set operation', 1, 'INTERSECT'),
('set operation', 1, 'EXCEPT ALL'),
-- PostgreSQL 18.0 can lose a group of hashed grouping sets, or crash on them, with or without this extension.
('groups', 1, 'org, realm'),
('groups', 1, CASE current_setting('server_version_num') WHEN '180000' THEN 'realm, org' ELSE 'ROLLUP (org, realm)' END),

('pred', 4, '@.a < <number>'), ('pred', 2, '@.a = <number>'), ('pred', 2, '@.id = <id>'), ('pred', 2, '@.id > <id>'),
('pred', 1, '@.b = <number> % 4'), ('pred', 1, '@.b IS NULL'), ('pred', 4, 'true'), ('pred', 1, 'false'),
('pred', 1, '<number> < 7'),
('pred', 3, '@.org = <org>'), ('pred', 1, '@.org <> <org>'), ('pred', 1, '@.org IN (<org>, <org>)'), ('pred', 1, '@.org IS NULL'),
('pred', 2, '@.org = <acting>'), ('pred', 1, '@.org = (SELECT <acting>)'),
('pred', 2, '@.realm = <realm>'), ('pred', 1, '@.realm IN (<realm>, <realm>, <realm>)'), ('pred', 1, '@.realm IS NULL'),
('pred', 2, '<pred @> AND <pred @>'), ('pred', 4, '(<pred @> OR <pred @>)'), ('pred', 2, '(<pred @>) IS NOT TRUE'),
('pred', 2, '<not> EXISTS (SELECT FROM <rel> z WHERE z.id = @.id + <number> AND <pred z>)'),
('pred', 1, '<not> EXISTS (SELECT FROM <rel> z WHERE z.org = @.org AND z.a = @.a)'),
('pred', 2, '@.a <not> IN (SELECT z.id FROM <rel> z)'), ('pred', 1, '@.org IN (SELECT z.org FROM <rel> z)'),
('pred', 1, '@.id < (SELECT count(*) FROM <rel> z)'),
('not', 2, ''), ('not', 1, 'NOT'), ('number', 4, '$1'),

-- A twin checks here what the rows that it is left with do not show.
('update', 3, 'UPDATE {guarded|twin}.KIND w SET <changes> WHERE <target update> <returning>'),
('update', 2, 'UPDATE {guarded|twin}.KIND x SET <changes> FROM <rel> y WHERE <on> AND <allowed update x>'),
('update', 1, 'WITH c AS (UPDATE {guarded|twin}.KIND w SET <changes> WHERE <target update> RETURNING <columns w>) '
              'SELECT (x.id, y.id)::text FROM c x LEFT JOIN <rel> y ON <on>'),
('update', 1, 'UPDATE {guarded.KIND_invoker|twin.KIND} w SET <changes> WHERE <target update> <returning>'),
('delete', 3, 'DELETE FROM {guarded|twin}.KIND w WHERE <target delete> <returning>'),
('delete', 2, 'DELETE FROM {guarded|twin}.KIND x USING <rel> y WHERE <on> AND <allowed delete x>'),
('insert', 1, 'INSERT INTO {guarded|twin}.KIND SELECT * FROM (<new rows>{| OFFSET 0}) s'),
('insert', 1, 'INSERT INTO {guarded|twin}.KIND AS w SELECT * FROM (<new rows><proposed> RETURNING w.id::text'),
('upsert', 1, 'INSERT INTO {guarded|twin}.KIND SELECT * FROM (<old rows><proposed> ON CONFLICT (KEY) DO NOTHING'),
('upsert', 3, 'INSERT INTO {guarded|twin}.KIND AS w SELECT * FROM (<old rows><proposed> ON CONFLICT (KEY) '
              'DO UPDATE SET a = excluded.a, written = <checked update> <conflict filter> <returning>'),
('merge', 1, 'MERGE INTO {guarded|twin}.KIND w USING (<old rows>) s ON w.id = s.id{| AND twin.KIND_allows(''read'', w)} '
             '<when matched> <when not matched>'),

('target update', 1, '<pred w> AND <allowed update w>'), ('target delete', 1, '<pred w> AND <allowed delete w>'),
('allowed update', 1, '<guard @>{| AND twin.KIND_allows(''update'', @)}'),
('allowed delete', 1, '<guard @>{| AND twin.KIND_allows(''delete'', @)}'),
('guard', 3, '{@.id > 0|twin.KIND_allows(''read'', @)}'), ('guard', 1, '{t.no_leak(''KIND'', @.id)|twin.KIND_allows(''read'', @)}'),
('changes', 4, 'written = 1'), ('changes', 2, 'written = 1, a = <number>'), ('changes', 2, 'written = 1, b = <number> % 4'),
('changes', 3, 'written = 1, realm = <realm>'), ('changes', 1, 'written = 1, realm = NULL'), ('changes', 1, 'written = 1, org = <org>'),
('changes', 2, 'written = 1, parent_id = <number> + 1'), ('changes', 1, 'written = 1, author = ''8'''),
('returning', 1, ''), ('returning', 1, 'RETURNING (<columns w>)::text'),
('new rows', 2, 'SELECT id + 1000, a, b, org, realm, parent_id, author, -1 FROM {guarded|seen}.KIND x WHERE <pred x>'),
('new rows', 1, 'SELECT id + 1000, a, b, org, realm, parent_id, author, -1 FROM original.KIND WHERE id = <id>'),
('old rows', 2, 'SELECT id, a + 1 AS a, b, org, realm, parent_id, author, -1 FROM {guarded|seen}.KIND x WHERE <pred x>'),
('old rows', 1, 'SELECT id + <number> AS id, a, b, org, realm, parent_id, author, -1 FROM {guarded|seen}.KIND x WHERE x.a = <number>'),
('proposed', 1, '{| OFFSET 0}) s{| WHERE t.require(twin.KIND_allows(''create'', ROW(s.*)) AND twin.KIND_allows(''read'', ROW(s.*)))}'),
('checked update', 1, '{1|t.require(twin.KIND_allows(''read'', w) AND twin.KIND_allows(''update'', w))::integer}'),
('conflict filter', 1, ''), ('conflict filter', 1, 'WHERE w.a < <number>{| OR NOT twin.KIND_allows(''read'', w)}'),
('when matched', 2, 'WHEN MATCHED THEN UPDATE SET a = s.a, written = <checked update>'),
('when matched', 1, 'WHEN MATCHED AND w.a < <number> THEN UPDATE SET realm = <realm>, written = <checked update>'),
('when matched', 1, 'WHEN MATCHED {|AND t.require(twin.KIND_allows(''delete'', w))} THEN DELETE'),
('when not matched', 1, ''),
('when not matched', 1, 'WHEN NOT MATCHED THEN INSERT VALUES (s.id + 1000, s.a, s.b, s.org, s.realm, s.parent_id, s.author, -1)');

INSERT INTO t.grammar SELECT 'number', 1, n FROM generate_series(0, 10) n;
INSERT INTO t.grammar SELECT 'id', 1, n FROM generate_series(1, 120, 7) n;

-- A scope is a family of kinds, by the category of their type: uuid, numbers or strings.
INSERT INTO t.grammar
SELECT symbol, weight, text, scope FROM (VALUES (1, 4), (2, 2), (9, 1)) o (org, weight), generate_series(1, 4) realm,
LATERAL (VALUES ('U', 'org', format('t.org_id(%s)', org)), ('U', 'realm', format('t.realm_id(%s, %s)', org, realm)),
                ('N', 'org', org::text), ('N', 'realm', (org * realm)::text),
                ('S', 'org', quote_literal(org)), ('S', 'realm', quote_literal(org * realm))) g (scope, symbol, text);
INSERT INTO t.grammar VALUES
('acting', 1, '{defakto_organization()|t.org_id((t.acting()).org)}', 'U'),
('acting', 1, '{defakto_organization_key()::integer|(t.acting()).org}', 'N'),
('acting', 1, '{defakto_organization_key()|(t.acting()).org::text}', 'S');

-- How the protected side is planned.
INSERT INTO t.grammar VALUES
('settings', 1, '<setting>; <setting>; <setting>'),
('setting', 6, 'SET LOCAL enable_seqscan = off'), ('setting', 2, 'SET LOCAL enable_bitmapscan = off'),
('setting', 1, 'SET LOCAL enable_indexscan = off'), ('setting', 2, 'SET LOCAL enable_hashjoin = off'),
('setting', 1, 'SET LOCAL enable_nestloop = off'), ('setting', 1, 'SET LOCAL enable_mergejoin = off'),
('setting', 1, 'SET LOCAL enable_partitionwise_join = on'), ('setting', 2, 'SET LOCAL random_page_cost = 0.1'),
('setting', 3, 'SET LOCAL defakto.plan_variants = off'), ('setting', 6, 'SET LOCAL plan_cache_mode = force_generic_plan'),
('setting', 2, 'SET LOCAL parallel_setup_cost = 0; SET LOCAL parallel_tuple_cost = 0; SET LOCAL min_parallel_table_scan_size = 0; '
               'SET LOCAL min_parallel_index_scan_size = 0; SET LOCAL parallel_leader_participation = off');

-- At depth 0 a <rel> or <pred> takes no text that has another.
CREATE FUNCTION t.expand(wanted text, family text, depth integer) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    nests  CONSTANT boolean := wanted IN ('rel', 'pred');
    dice   CONSTANT float8 := random();
    rest   text;
    result text := '';
    part   text[];
BEGIN
    SELECT text INTO STRICT rest FROM (
        SELECT text, sum(weight) OVER (ORDER BY position) AS up_to, sum(weight) OVER () AS total FROM t.grammar
        WHERE symbol = wanted AND coalesce(scope, family) = family AND NOT (nests AND depth <= 0 AND text ~ '<(rel|pred)')) g
    WHERE up_to > dice * total ORDER BY up_to LIMIT 1;
    LOOP
        part := regexp_match(rest, '^(.*?)<([a-z][a-z ]+?)(?: ([a-z@]))?>(.*)$');
        EXIT WHEN part IS NULL;
        result := result || part[1] || replace(t.expand(part[2], family, depth - nests::integer), '@', coalesce(part[3], '@'));
        rest := part[4];
    END LOOP;
    RETURN result || rest;
END
$$;
