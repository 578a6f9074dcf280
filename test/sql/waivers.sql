-- A waiver takes one finding out of defakto.doctor, and no other.
\i test/fixture.sql
\i test/documents.sql
\i test/apply.sql

SET ROLE regress_owner;
CREATE TABLE app.sites (id text PRIMARY KEY, organization_id uuid, domain text UNIQUE, secret uuid UNIQUE,
                        UNIQUE (organization_id, domain));
CREATE TABLE app.pages (organization_id uuid, site_id text REFERENCES app.sites, path text, UNIQUE (site_id, path));
CREATE INDEX ON app.pages (organization_id);
SELECT defakto.protect('app.sites', 'doc'), defakto.protect('app.pages', 'doc');
RESET ROLE;
\set findings 'SELECT object || '' '' || finding FROM defakto.findings() WHERE waived IS NULL'

-- A key within a parent is let pass once it cannot name another organization's.
CALL t.is('system', :'findings',
    'app.pages references: pages_site_id_fkey,app.pages unique_keys: site_id, path,app.sites unique_keys: domain');
SELECT defakto.protect_references('app.pages');
CALL t.is('system', 'SELECT fix FROM defakto.doctor()', 'Replace it with one that includes organization_id. ' ||
    $$If it is meant, call defakto.waive('app.sites', 'unique_keys: domain', 'why').$$);

\set waive 'SELECT defakto.waive(''app.sites'', ''unique_keys: domain'', ''Domains are global.'')'
CALL t.is('owner@acme.example', :'waive', '42501');
CALL t.is('role regress_owner', :'waive', '42501');
CALL t.is('system', $$SELECT defakto.waive('app.sites', 'unique_key: domain', 'x')$$, '22023');
CALL t.is('system', $$SELECT defakto.waive('sites', 'unique_keys: domain', 'x')$$, '22023');
CALL t.is('system', $$SELECT defakto.waive(NULL, 'unique_keys: domain', 'x')$$, '22023');
CALL t.is('system', $$SELECT defakto.waive('app.sites', NULL, 'x')$$, '22023');
CALL t.is('system', $$SELECT defakto.waive('app.sites', 'unique_keys: domain', ' ')$$, '22023');
CALL t.does('system', $$SELECT defakto.waive('app.sites', 'unique_keys: domain', 'To do.')$$, '');
CALL t.does('system', :'waive', '');
CALL t.does('system', :'waive', '');
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');
CALL t.is('system', 'SELECT waived FROM defakto.findings()', 'Domains are global.');
CALL t.is('owner@acme.example', 'TABLE defakto.waivers', '42501');
CALL t.is('owner@acme.example', 'SELECT finding FROM defakto.findings()', '42501');
CALL t.is('system', 'DELETE FROM defakto.waivers', '42501');

BEGIN;
ALTER TABLE app.sites ADD name text UNIQUE;
CALL t.is('system', :'findings', 'app.sites unique_keys: name');
ROLLBACK;

-- It survives a new index, a new name and a new schema, by an owner who may not waive.
BEGIN;
CREATE SCHEMA "Other" AUTHORIZATION regress_owner;
SET LOCAL ROLE regress_owner;
ALTER TABLE app.sites DROP CONSTRAINT sites_domain_key, ADD CONSTRAINT by_domain UNIQUE (domain);
ALTER TABLE app.sites RENAME TO "Web sites";
ALTER TABLE app."Web sites" SET SCHEMA "Other";
CALL t.is('system', 'SELECT object || waived FROM defakto.findings()', '"Other"."Web sites"Domains are global.');
ROLLBACK;
BEGIN;
CREATE MATERIALIZED VIEW app.totals AS SELECT count(*) FROM app.sites;
SELECT defakto.waive('app.totals', 'views: materialized', 'Only a count.');
ALTER MATERIALIZED VIEW app.totals RENAME TO sums;
CALL t.is('system', :'findings', '');
ROLLBACK;

CALL t.is('owner@acme.example', $$SELECT defakto.unwaive('app.sites', 'unique_keys: domain')$$, '42501');
CALL t.does('system', $$SELECT defakto.unwaive('app.sites', 'unique_keys: domain')$$, '');
CALL t.is('system', $$SELECT defakto.unwaive('app.sites', 'unique_keys: domain')$$, '22023');
CALL t.is('system', :'findings', 'app.sites unique_keys: domain');
CALL t.is('system', $$SELECT action FROM defakto.audit_log WHERE target = 'app.sites' ORDER BY occurred_at$$,
          'waiver.create,waiver.update,waiver.delete');

-- In a document.
\set document '{"waivers": {"app.sites": {"unique_keys: domain": {"reason": "Global."}}, "app.keys": {"open_tables": {"reason": "Login."}}}}'
CALL t.applies('system', :'document', 2);
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');
CALL t.is('system', format($$SELECT defakto.export() -> 'waivers' = %L::jsonb -> 'waivers'$$, :'document'), 'true');
CALL t.is('system', t.apply('{"waivers": {"app.keys": {"open_tables": {"reason": "Sign-in."}}}}'), 'update waivers."app.keys".open_tables');
CALL t.is('system', t.apply('{"waivers": {"app.keys": {"open_tables": null, "views": null}}}'), 'delete waivers."app.keys".open_tables');
CALL t.is('system', t.apply('{"waivers": {"app.keys": null}}'), 'delete waivers."app.keys".open_tables');
CALL t.is('system', t.apply('{"waivers": {"app.keys": {"open_tables": {}}}}', prune => true), 'delete waivers."app.sites"."unique_keys: domain"');
CALL t.is('system', t.apply('{}', prune => true), '');
CALL t.is('system', t.apply('{"waivers": {"app.new": {"open_tables": {}}}}'), '22023');
CALL t.is('system', t.apply('{"waivers": {"app.new": {"open_table": {"reason": "x"}}}}'), '22023');
GRANT EXECUTE ON FUNCTION defakto.apply TO regress_gateway;
CALL t.is('owner@acme.example', t.apply(:'document'), '42501');
CALL t.is('nobody', t.apply(:'document'), '42501');

-- Waivers hold these names, so none may change.
SELECT defakto._examinations();

\i test/teardown.sql
