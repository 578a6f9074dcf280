-- A table to search, with a tenth as many rows as there are clusters. Row n is in realm n % :realms, and each search
-- finds ten rows, of which five are the large organization's.

CREATE EXTENSION pg_trgm;
CREATE EXTENSION citext;
CREATE TYPE bench.state AS ENUM ('open', 'done');

CREATE TABLE bench.articles AS
SELECT n AS id, bench.id(bench.organization(n % :realms)) AS organization_id, bench.id(n % :realms) AS realm_id,
       md5(k::text) AS title, to_tsvector('simple', 'w' || k) AS words, jsonb_build_object('k', k) AS labels,
       ARRAY['t' || k] AS tags, CASE k WHEN 0 THEN 'open' ELSE 'done' END::bench.state AS state,
       (k || '@corp.example')::citext AS contact, k + 0.5 AS price, 'Code-' || k AS code
FROM generate_series(0, :realms * 10 - 1) n, div(n, 10) k;

ALTER TABLE bench.articles ADD PRIMARY KEY (id);
CREATE INDEX ON bench.articles (organization_id, realm_id);
CREATE INDEX ON bench.articles USING gin (title gin_trgm_ops);
CREATE INDEX ON bench.articles USING gin (words);
CREATE INDEX ON bench.articles USING gin (labels jsonb_path_ops);
CREATE INDEX ON bench.articles USING gin (tags);
CREATE INDEX ON bench.articles (organization_id, state);
CREATE INDEX ON bench.articles (organization_id, contact);
CREATE INDEX ON bench.articles (organization_id, price);
CREATE INDEX ON bench.articles (organization_id, lower(code));

SELECT defakto.protect('bench.articles', 'device', realm_column => 'realm_id');
GRANT SELECT ON bench.articles TO PUBLIC;
