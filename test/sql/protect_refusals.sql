-- What defakto.protect and defakto.unprotect refuse, and when protect warns.
\i test/fixture.sql
\i test/documents.sql

SET ROLE regress_owner;
CREATE TABLE app.docs (title text, organization_id uuid, realm_id uuid, tenant numeric, gone uuid);
ALTER TABLE app.docs DROP gone;
CREATE VIEW app.titles AS SELECT title, organization_id FROM app.docs;
RESET ROLE;
\set owner 'role regress_owner'

-- Who may.
CALL t.is('owner@acme.example', $$SELECT defakto.protect('app.docs', 'doc')$$, '42501 | must be owner of table app.docs');
CALL t.is('system', $$SELECT defakto.unprotect('app.docs')$$, '42501 | must be owner of table app.docs');
CALL t.is('role regress_outsider', $$SELECT defakto.protect('app.docs', 'doc')$$, '42501');
CALL t.is('superuser', $$SELECT defakto.protect('defakto.clusters', 'doc')$$, '22023');
CALL t.is('superuser', $$SELECT defakto.unprotect('defakto.clusters')$$, '22023');
CALL t.is(:'owner', $$SELECT defakto.unprotect('app.docs')$$, '55000 | table app.docs is not protected');

-- Arguments.
CALL t.is(:'owner', $$SELECT defakto.protect('app.titles', 'doc')$$, '22023');
CALL t.is(:'owner', $$SELECT defakto.protect(NULL, 'doc')$$, '22023');
CALL t.is(:'owner', $$SELECT defakto.protect(1, 'doc')$$, '22023');
CALL t.is(:'owner', $$SELECT defakto.unprotect(NULL)$$, '22023');
CALL t.is(:'owner', $$SELECT defakto.protect('app.docs', NULL)$$, '22023');
CALL t.is(:'owner', $$SELECT defakto.protect('app.docs', ' ')$$, '22023');
CALL t.is(:'owner', $$SELECT defakto.protect('app.docs', repeat('d', 5000))$$, '22023');
CALL t.is(:'owner', $$SELECT defakto.protect('app.docs', 'doc''}, "x')$$, '22023');
CALL t.is(:'owner', $$SELECT defakto.protect('app.docs', 'doc', NULL)$$, '22023');
CALL t.is(:'owner', $$SELECT defakto.protect('app.docs', 'doc', 'realm_id', 'realm_id')$$, '22023');
CALL t.is(:'owner', $$SELECT defakto.protect('app.docs', 'doc', 'gone')$$, '22023');
CALL t.is(:'owner', $$SELECT defakto.protect('app.docs', 'doc', 'ctid')$$, '22023');

-- These come with the fix.
CALL t.is(:'owner', $$SELECT defakto.protect('app.docs', 'doc', realm_column => 'Realm')$$,
    '22023 | table app.docs has no column "Realm" | '
    'Name the right column. A table that has only a parent takes defakto.protect_through().');
CALL t.is(:'owner', $$SELECT defakto.protect('app.docs', 'doc', 'tenant')$$,
    '22023 | column "tenant" of app.docs cannot hold ids, keys or names | It is of type numeric. It must be a uuid, '
    'an integer, text or varchar, or a domain of one, with a deterministic collation. | '
    'Run ALTER TABLE app.docs ALTER tenant TYPE text COLLATE "default".');
CALL t.is(:'owner', $$ALTER TABLE app.docs ALTER tenant TYPE text COLLATE "default";
                      CREATE INDEX ON app.docs (tenant); SELECT defakto.protect('app.docs', 'doc', 'tenant')$$, '1 rows');
SELECT defakto.define_action('page.read', 'auditor');
CALL t.is(:'owner', $$SELECT defakto.protect('app.docs', 'page')$$,
    '22023 | action "page.create" is not defined | '
    'A protected table needs page.read, page.create, page.update and page.delete. | '
    'As a superuser, run SELECT defakto.define_action(''page.create'', ''operator''), '
    'defakto.define_action(''page.update'', ''operator''), defakto.define_action(''page.delete'', ''operator'').');
CREATE POLICY "old one" ON app.docs FOR SELECT USING (true);
CALL t.is(:'owner', $$SELECT defakto.protect('app.docs', 'doc')$$,
    '55000 | table app.docs has another permissive policy, "old one" | '
    'A row is let through if any permissive policy allows it. | '
    'Run DROP POLICY "old one" ON app.docs, or create it again AS RESTRICTIVE.');
DROP POLICY "old one" ON app.docs;

-- What stands in the way may be in a partition.
CREATE TABLE app.parts (organization_id uuid) PARTITION BY LIST (organization_id);
ALTER TABLE app.parts OWNER TO regress_owner;
CREATE TABLE app.rest PARTITION OF app.parts DEFAULT;
CALL t.is(:'owner', $$SELECT defakto.protect('app.parts', 'doc')$$, '42501 | must be owner of table rest');
CREATE POLICY everyone ON app.rest USING (true);
CALL t.is('superuser', $$SELECT defakto.protect('app.parts', 'doc')$$, '55000');
DROP TABLE app.rest;
CREATE FOREIGN DATA WRAPPER regress_wrapper;
CREATE SERVER regress_server FOREIGN DATA WRAPPER regress_wrapper;
CREATE FOREIGN TABLE app.far PARTITION OF app.parts DEFAULT SERVER regress_server;
CALL t.is(:'owner', $$SELECT defakto.protect('app.parts', 'doc')$$,
    '22023 | table app.parts has a foreign table, app.far, among its partitions or heirs | '
    'A foreign table has no row security, so a query that names it would see every row. | Detach it first.');
DROP FOREIGN TABLE app.far;
DROP SERVER regress_server;
DROP FOREIGN DATA WRAPPER regress_wrapper;

-- It warns until an index serves the organization, and the realm if there is one.
SET ROLE regress_owner;
CREATE INDEX ON app.docs (title, organization_id);
CREATE INDEX ON app.docs (organization_id) WHERE title IS NULL;
SELECT defakto.protect('app.docs', 'doc') AS warns;
CREATE INDEX ON app.docs (organization_id) INCLUDE (realm_id);
SELECT defakto.protect('app.docs', 'doc') AS silent;
SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id') AS warns;
CREATE INDEX ON app.docs (realm_id);
SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id') AS silent;

\i test/teardown.sql
