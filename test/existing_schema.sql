-- An application that knows nothing of the extension, in the shapes that public schemas have. Its tables are
-- regress_migrator's. Rows with an odd id are company 1's or user 11's, and those with an even id company 2's or user 12's.
CREATE ROLE regress_migrator;
GRANT USAGE ON SCHEMA defakto TO regress_migrator;
CREATE SCHEMA shop AUTHORIZATION regress_migrator;
CREATE SCHEMA "Back Office" AUTHORIZATION regress_migrator;
SET ROLE regress_migrator;
SET search_path = shop, public;

CREATE DOMAIN company_key AS bigint;
CREATE TABLE companies (id bigint PRIMARY KEY, slug text NOT NULL UNIQUE, main_store_id integer);

-- What login reads.
CREATE TABLE people (id integer PRIMARY KEY, email text UNIQUE, last_company_id bigint REFERENCES companies);
CREATE TABLE company_memberships (
    id integer PRIMARY KEY, company_id bigint NOT NULL REFERENCES companies, person_id integer NOT NULL REFERENCES people);
CREATE TABLE sessions (id integer PRIMARY KEY, person_id integer NOT NULL REFERENCES people);
CREATE TABLE api_keys (id integer PRIMARY KEY, company_id bigint NOT NULL REFERENCES companies);

-- With the tenant's key: by a foreign key, as part of one, or by name alone.
CREATE TABLE stores (id integer PRIMARY KEY, company_id company_key NOT NULL REFERENCES companies, UNIQUE (company_id, id));
ALTER TABLE companies ADD FOREIGN KEY (main_store_id) REFERENCES stores;
CREATE TABLE shelves (
    id integer, firm bigint, store_id integer NOT NULL, PRIMARY KEY (firm, id),
    FOREIGN KEY (firm, store_id) REFERENCES stores (company_id, id));
CREATE TABLE visits (id integer, company_id integer NOT NULL) PARTITION BY RANGE (id);
CREATE TABLE visits_early PARTITION OF visits FOR VALUES FROM (0) TO (3);
CREATE TABLE visits_late PARTITION OF visits DEFAULT;
CREATE TABLE logs (id integer, company_id bigint NOT NULL REFERENCES companies);
CREATE TABLE old_logs () INHERITS (logs);
CREATE TABLE labels (id integer PRIMARY KEY, company_id bigint REFERENCES companies);
CREATE TABLE training_sessions (
    id integer PRIMARY KEY, company_id bigint NOT NULL REFERENCES companies, person_id integer NOT NULL REFERENCES people,
    topic text, UNIQUE (company_id, person_id, id));

-- With only a parent.
CREATE TABLE categories (id integer PRIMARY KEY, store_id integer NOT NULL REFERENCES stores, parent_id integer REFERENCES categories);
CREATE TABLE orders (
    id integer PRIMARY KEY, label_id integer REFERENCES labels, company_id bigint REFERENCES companies,
    store_id integer NOT NULL REFERENCES stores, person_id integer NOT NULL REFERENCES people, last_line_id integer);
CREATE TABLE order_lines (id integer PRIMARY KEY, order_id integer NOT NULL REFERENCES orders);
ALTER TABLE orders ADD FOREIGN KEY (last_line_id) REFERENCES order_lines;
CREATE TABLE transfers (
    id integer PRIMARY KEY, source integer NOT NULL REFERENCES stores,
    target integer NOT NULL REFERENCES stores ON DELETE CASCADE);
CREATE TABLE products (id integer PRIMARY KEY, category_id bigint NOT NULL);
CREATE TABLE refunds (id integer PRIMARY KEY, order_id integer NOT NULL);
ALTER TABLE refunds ADD FOREIGN KEY (order_id) REFERENCES orders NOT VALID;
CREATE TABLE "Back Office"."Invoice" (id integer PRIMARY KEY, "orderId" integer NOT NULL REFERENCES orders, UNIQUE ("orderId", id));
CREATE TABLE "Back Office"."Invoice's ""Page""" (
    id integer, "order" integer NOT NULL, "of" integer NOT NULL,
    FOREIGN KEY ("order", "of") REFERENCES "Back Office"."Invoice" ("orderId", id)) PARTITION BY HASH (id);
CREATE TABLE "Back Office".pages PARTITION OF "Back Office"."Invoice's ""Page""" FOR VALUES WITH (MODULUS 1, REMAINDER 0);
CREATE TABLE "Back Office"."Reminder $do$" (id integer PRIMARY KEY, "InvoiceID" integer NOT NULL);

-- One user's.
CREATE TABLE devices (id integer PRIMARY KEY, person_id integer NOT NULL REFERENCES people);
CREATE TABLE device_settings (id integer PRIMARY KEY, device_id integer NOT NULL REFERENCES devices);
CREATE TABLE drafts (id integer PRIMARY KEY, person_id integer NOT NULL);

-- Nobody's, as far as the catalog shows.
CREATE TABLE countries (id integer PRIMARY KEY);
ALTER TABLE stores ADD country_id integer REFERENCES countries;
CREATE TABLE attachments (id integer PRIMARY KEY, order_type text NOT NULL, order_id integer NOT NULL);
CREATE TABLE schema_migrations (version text PRIMARY KEY);
CREATE VIEW order_totals AS SELECT store_id, count(*) FROM orders GROUP BY store_id;

SELECT string_agg(format('CREATE INDEX ON %s', i), ';') FROM unnest(ARRAY[
    'visits (company_id)', 'logs (company_id)', 'old_logs (company_id)', 'labels (company_id)', 'categories (store_id)',
    'orders (store_id)', 'order_lines (order_id)', 'transfers (target)', 'products (category_id)', 'refunds (order_id)',
    '"Back Office"."Invoice''s ""Page""" ("order", "of")', '"Back Office"."Reminder $do$" ("InvoiceID")',
    'devices (person_id)', 'device_settings (device_id)', 'drafts (person_id)']) i \gexec

CREATE TEMPORARY VIEW four AS SELECT id, 2 - id % 2 AS company, 12 - id % 2 AS person FROM generate_series(1, 4) id;
INSERT INTO companies VALUES (1, 'one'), (2, 'two');
INSERT INTO people VALUES (11), (12);
INSERT INTO stores SELECT id, company FROM four;
INSERT INTO shelves SELECT id, company, id FROM four;
INSERT INTO visits SELECT id, company FROM four;
INSERT INTO old_logs SELECT id, company FROM four;
INSERT INTO labels SELECT id, company FROM four;
INSERT INTO training_sessions SELECT id, company, person FROM four;
INSERT INTO categories SELECT id, id, company FROM four;
INSERT INTO orders SELECT id, NULL, NULL, id, person FROM four;
INSERT INTO transfers SELECT id, company, id FROM four;
INSERT INTO devices SELECT id, person FROM four;
INSERT INTO drafts SELECT id, person FROM four;
SELECT format('INSERT INTO %s SELECT id, id FROM four', name) FROM unnest(ARRAY[
    'order_lines', 'products', 'refunds', '"Back Office"."Invoice"', '"Back Office"."Reminder $do$"', 'device_settings']) name \gexec
INSERT INTO "Back Office"."Invoice's ""Page""" SELECT id, id, id FROM four;
DROP VIEW four;

GRANT USAGE ON SCHEMA shop, "Back Office" TO regress_gateway;
GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA shop, "Back Office" TO regress_gateway;
RESET ROLE;
