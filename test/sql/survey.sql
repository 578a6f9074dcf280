-- defakto.survey takes an application from open to guarded, with its statements run as they are written.
\i test/fixture.sql
\set ECHO none
\i test/existing_schema.sql
\set ECHO all
CREATE VIEW t.survey WITH (security_invoker) AS SELECT * FROM defakto.survey('companies', 'people') WITH ORDINALITY;
GRANT SELECT ON t.survey TO regress_migrator;
CREATE TABLE t.first_survey AS TABLE t.survey;

-- Parents come before their children. Partitions, views and the extension's tables have no row.
CALL t.is('role regress_migrator', $$SELECT relation FROM t.survey WHERE belongs = 'tenant'$$, 'companies');
CALL t.is('role regress_migrator', $$SELECT relation FROM t.survey WHERE belongs = 'direct'$$,
    'labels,logs,old_logs,shelves,stores,training_sessions,visits');
CALL t.is('role regress_migrator', $$SELECT relation FROM t.survey WHERE belongs = 'through'$$,
    'categories,orders,transfers,"Back Office"."Invoice",order_lines,products,refunds,'
    '"Back Office"."Invoice''s ""Page""","Back Office"."Reminder $do$"');
CALL t.is('role regress_migrator', $$SELECT relation FROM t.survey WHERE belongs = 'personal'$$,
    'devices,drafts,device_settings');
CALL t.is('role regress_migrator', $$SELECT relation FROM t.survey WHERE belongs = 'unplaced' AND relation::text !~ '^t[.]'$$,
    'api_keys,attachments,company_memberships,countries,people,schema_migrations,sessions');
CALL t.is('superuser', $$SELECT relation FROM t.survey WHERE (statement IS NULL) <> (belongs = 'unplaced')$$, 'old_logs');
CALL t.is('superuser', $$SELECT relation FROM t.survey WHERE note IS NULL$$, '');

-- Only a table with a key that could cross gets protect_references.
CALL t.is('superuser', $$SELECT relation FROM t.survey WHERE statement ~ 'protect_references'$$,
    'companies,categories,orders,transfers');

\pset format unaligned
\pset fieldsep '\n    '
SELECT relation, statement, note FROM t.survey WHERE relation::text !~ '^t[.]';
\pset format aligned

-- It changes nothing, and needs no privilege on the tables.
BEGIN READ ONLY;
CALL t.is('role regress_system', format('SELECT count(statement) FROM defakto.survey(%s, %s)',
                                        'companies'::regclass::oid, 'people'::regclass::oid), '19');
CALL t.same(pg_current_xact_id_if_assigned()::text, NULL);
COMMIT;
CALL t.is('role regress_outsider', $$SELECT * FROM defakto.survey('pg_class')$$, '42501');

-- The tables' owner, who is no superuser, runs the statements.
CREATE VIEW t.tables AS
SELECT c.oid::regclass AS relation, relfilenode, relnatts, t.run('superuser', format(
    'SELECT (tableoid, ctid, xmin)::text FROM %s ORDER BY 1', c.oid::regclass)) AS row_versions
FROM t.first_survey s, defakto._family(s.relation) f JOIN pg_class c ON c.oid = f.member WHERE belongs <> 'unplaced';
CREATE TABLE t.before AS TABLE t.tables;
GRANT SELECT ON t.first_survey TO regress_migrator;
\set ECHO none
\o /dev/null
SELECT defakto.define_action('data.' || verb, 'operator') FROM unnest('{read, create, update, delete}'::text[]) verb;
SELECT defakto.adopt_organization(slug, (10 + id)::text, id::text) FROM companies;
SET ROLE regress_migrator;
SELECT statement FROM t.first_survey ORDER BY ordinality \gexec
RESET ROLE;
\o
\set ECHO all
CALL t.is('superuser', $$SELECT count(*) FROM (TABLE t.before EXCEPT TABLE t.tables) changed$$, '0');

-- Each member sees all of their rows and no others, in every table, partition and heir.
CREATE FUNCTION t.ids(who text, relation regclass, condition text DEFAULT 'true') RETURNS text LANGUAGE sql
RETURN t.run(who, format('SELECT id FROM %s WHERE %s ORDER BY id', relation, condition));
CALL t.is('superuser', $$
    SELECT count(DISTINCT relation) FROM t.before, (VALUES ('11', 'id % 2 = 1'), ('12', 'id % 2 = 0'), ('nobody', 'false')) m (who, own)
    WHERE t.ids(who, relation) <> t.ids('superuser', relation, own)$$, '0');
CALL t.is('superuser', $$SELECT count(DISTINCT relation) FROM t.before WHERE t.ids('11', relation) ~ '^[13](,3)?$'$$, '23');
CALL t.is('11', $$INSERT INTO transfers VALUES (5, 3, 1)$$, '1 rows');
CALL t.is('11', $$INSERT INTO transfers VALUES (5, 2, 1)$$, '23503');
CALL t.is('nobody', $$SELECT id FROM people ORDER BY id$$, '11,12');

-- A second survey has nothing left to do, and places every table as the first did.
CALL t.is('superuser', $$SELECT note FROM t.survey WHERE relation = 'orders'::regclass$$, 'It was given its protection before.');
CALL t.is('role regress_migrator', $$SELECT relation FROM t.survey WHERE statement IS NOT NULL$$, '');
CALL t.is('superuser', $$
    SELECT relation FROM t.first_survey f LEFT JOIN t.survey s USING (relation) WHERE f.belongs IS DISTINCT FROM s.belongs$$, '');

-- After a migration it gives what is missing. The new table hangs from a protected one.
CREATE TABLE shop.discounts (id integer PRIMARY KEY, order_line_id integer NOT NULL REFERENCES order_lines);
ALTER TABLE products ADD label_id integer REFERENCES labels;
CALL t.is('role regress_migrator', $$SELECT statement FROM t.survey WHERE statement IS NOT NULL$$,
    $$SELECT defakto.protect_references('shop.products');,SELECT defakto.protect_through('shop.discounts', 'shop.order_lines');$$);
DROP TABLE discounts;
SELECT defakto.protect_references('products');

-- A guessed parent whose key does not hold: the statement fails, and the parent stays guarded.
SET ROLE regress_migrator;
CREATE TABLE shop.reviews AS SELECT 99 AS product_id;
CREATE INDEX ON reviews (product_id);
RESET ROLE;
SELECT statement AS for_reviews FROM t.survey WHERE statement IS NOT NULL \gset
CALL t.does('role regress_migrator', :'for_reviews', '23503');
CALL t.is('superuser', $$SELECT relforcerowsecurity FROM pg_class WHERE oid = 'products'::regclass$$, 'true');
UPDATE reviews SET product_id = 1;
CALL t.does('role regress_migrator', :'for_reviews', '1 rows');
CALL t.is('superuser', $$SELECT relation FROM t.survey WHERE statement IS NOT NULL$$, '');

-- A table whose row security was turned off is not taken for done.
SET defakto.keep_protection = off;
ALTER TABLE drafts DISABLE ROW LEVEL SECURITY;
CALL t.is('superuser', $$SELECT statement FROM t.survey WHERE statement IS NOT NULL$$,
    $$SELECT defakto.protect_personal('shop.drafts', 'person_id');$$);
\i test/teardown.sql
