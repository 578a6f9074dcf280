\set ECHO none
-- Adds to test/plans.sql a column and an index for each kind of search. In each, row 2 of acme's realm r1, row 200 of
-- its realm payments and row 1 of globex are needles, and the rest is hay.
\o /dev/null
SET client_min_messages = warning;
CREATE EXTENSION pg_trgm SCHEMA t;
CREATE EXTENSION citext SCHEMA t;
RESET client_min_messages;
SET search_path = t, public;
RESET enable_bitmapscan;
CREATE TYPE t.state AS ENUM ('hay', 'needle');

CREATE TABLE t.items WITH (autovacuum_enabled = off) AS
SELECT id, organization_id, realm_id, '7'::bigint AS user_id, id AS doc_id, name, 'a ' || word || ' b' AS title,
       to_tsvector('simple', word) AS words, jsonb_build_object(word, 1) AS labels, ARRAY[word] AS tags,
       word::t.state AS state, word::t.citext AS contact, length(word) / 4.0 AS price, initcap(word)::varchar AS code
FROM t.docs, LATERAL (SELECT CASE WHEN id IN (1, 2, 200) THEN 'needle' ELSE 'hay' END) w (word)
WHERE id < 12000;

CREATE PROCEDURE t.index_for_search(relation regclass) LANGUAGE plpgsql AS $$
DECLARE
    definition text;
BEGIN
    FOREACH definition IN ARRAY ARRAY['gin (title t.gin_trgm_ops)', 'gin (words)', 'gin (labels)', 'gin (tags)',
                                      'btree (state, name)', 'btree (contact)', 'btree (price)', 'btree (lower(code))'] LOOP
        EXECUTE format('CREATE INDEX ON %s USING %s', relation, definition);
    END LOOP;
    EXECUTE format('ANALYZE %1$s; GRANT ALL ON %1$s TO PUBLIC', relation);
END
$$;
CALL t.index_for_search('t.items');
CREATE INDEX ON t.items (organization_id, realm_id);
SELECT defakto.protect('t.items', 'doc', realm_column => 'realm_id');

-- The columns of a search that some index of the plan is asked for.
CREATE FUNCTION t.searched(who text, statement text) RETURNS text LANGUAGE sql AS $$
    SELECT coalesce(string_agg(DISTINCT m[1], ', '), '')
    FROM t.nodes(who, statement) node,
         regexp_matches(node ->> 'Index Cond', '\m(title|words|labels|tags|state|contact|price|code|extra)\M', 'g') m
$$;
\o
\set ECHO all
