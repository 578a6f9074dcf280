-- defakto.apply and defakto.export, for actions, database roles and tables.
\i test/fixture.sql
\i test/apply.sql
SET client_min_messages = error;

-- Actions.
SELECT jsonb_build_object('actions', jsonb_object_agg('data.' || verb, '{"minimum_role": "Operator"}'::jsonb)) AS actions
FROM unnest('{read, create, update, delete, spare}'::text[]) verb \gset
CALL t.applies('superuser', :'actions', 5);
CALL t.applies('superuser', '{"actions": {"Data.Read": {"minimum_role": "auditor", "realm_admin": true}, "data.spare": null,
    "data.update": {"realm_admin": true}, "data.none": null, "cluster.create": {"minimum_role": "admin"}}}', 5);
CALL t.is('system', $$SELECT defakto_can('lead@acme.example', 'data.update', 'payments')$$, 'true');
CALL t.is('system', $$SELECT defakto_can('operator@acme.example', 'cluster.create')$$, 'false');
CALL t.is('superuser', t.apply('{"actions": {"cluster.read": {"realm_admin": false}}}'), '22023');
CALL t.is('superuser', t.apply('{"actions": {"cluster.read": null}}'), '22023 | action "cluster.read" is built in, at actions."cluster.read"');
CALL t.is('superuser', t.apply('{"actions": {"data.new": {}}}'), '22023');

-- Database roles.
CREATE ROLE regress_analyst IN ROLE regress_gateway;
CALL t.applies('superuser', '{"db_roles": {"regress_gateway": {"kind": "gateway"}, "regress_outsider": null, "regress_none": null,
    "regress_analyst": {"kind": "login", "principal": "Both@corp.example", "organization": "acme"}}}', 1);
CALL t.is('role regress_analyst', $$SELECT defakto_organization() = t.org('acme')$$, 'true');
CALL t.is('superuser', t.apply('{"db_roles": {"regress_analyst": {"principal": "both@corp.example"}}}'), '');
CALL t.is('superuser', t.apply('{"db_roles": {"regress_analyst": {"organization": null}}}'), 'update db_roles.regress_analyst');
CALL t.is('superuser', t.apply('{"db_roles": {"regress_analyst": {"organization": "acne"}}}'), '22023');
CALL t.is('superuser', t.apply('{"db_roles": {"regress_analyst": null}}'), '55000');
CALL t.is('superuser', t.apply('{"db_roles": {"regress_analyst": null, "regress_gateway": null}}'),
    'delete db_roles.regress_analyst,delete db_roles.regress_gateway');
CALL t.is('superuser', t.apply('{"db_roles": {"regress_outsider": {"kind": "gatway"}}}'), '22023');
CALL t.is('superuser', t.apply('{"db_roles": {"regress_outsider": {"kind": "gateway", "organization": "acme"}}}'),
    '22023 | only a login has a principal or an organization, at db_roles.regress_outsider');
REVOKE EXECUTE ON FUNCTION defakto.act_as FROM regress_gateway;
CALL t.is('system', $$SELECT defakto.export() -> 'db_roles' ? 'regress_gateway'$$, 'false');
CALL t.applies('superuser', '{"db_roles": {"regress_gateway": {"kind": "gateway"}}}', 1);

-- Tables of every way to belong, with children named before their parents.
CREATE ROLE regress_owner;
CREATE SCHEMA app AUTHORIZATION regress_owner;
GRANT USAGE ON SCHEMA defakto TO regress_owner;
GRANT EXECUTE ON FUNCTION defakto.apply TO regress_owner, regress_gateway;
SET ROLE regress_owner;
SET search_path = app, public;
CREATE TABLE tenants (id bigint PRIMARY KEY);
CREATE TABLE teams (id bigint PRIMARY KEY, tenant bigint NOT NULL REFERENCES tenants);
CREATE TABLE projects (id int PRIMARY KEY, tenant bigint, team bigint, author text);
CREATE TABLE b_tasks (id int PRIMARY KEY, project int REFERENCES projects, copied_from int REFERENCES projects);
CREATE TABLE "A notes" (task int REFERENCES b_tasks);
CREATE TABLE drafts (login text);
CREATE TABLE events (organization_id uuid, day int) PARTITION BY RANGE (day);
CREATE TABLE events_1 PARTITION OF events DEFAULT;
GRANT USAGE ON SCHEMA app TO regress_gateway;
GRANT ALL ON drafts TO regress_gateway;
RESET ROLE;
SELECT '{"tables": {
    "\"A notes\"": {"parent": "B_Tasks"},
    "b_tasks": {"parent": "projects", "foreign_key": "b_tasks_project_fkey", "references": true},
    "drafts": {"user_column": "login"},
    "app.events": {"resource": "Data"},
    "projects": {"resource": "data", "organization_column": "tenant", "realm_column": "team", "author_column": "author", "shared_rows": true},
    "teams": {"belongs": "team", "resource": "data", "organization_column": "tenant"},
    "tenants": {"belongs": "tenant", "resource": "data"}}}' AS tables \gset

-- They are for their owner alone.
CALL t.is('system', t.apply('{"tables": {"app.drafts": {"user_column": "login"}}}'), '42501');
CALL t.is('nobody', t.apply('{"tables": {"drafts": {"user_column": "login"}}}'), '42501 | must be owner of table app.drafts, at tables.drafts');
CALL t.is('role regress_owner', t.apply(:'tables', dry_run => true),
    'create tables.drafts,create tables."app.events",create tables.projects,create tables.teams,create tables.tenants,'
    'create tables.b_tasks,create tables."\"A notes\""');
CALL t.is('superuser', $$SELECT count(*) FROM defakto.protected_tables$$, '0');
CALL t.applies('role regress_owner', :'tables', 7);
CALL t.is('nobody', t.apply('{"tables": {"drafts": null}}'), '42501');
CALL t.is('owner@acme.example', t.apply('{"tables": {"drafts": {}}}'), '42501');
SELECT statement FROM defakto.protected_tables ORDER BY relation::text COLLATE "C";
SELECT s.key AS section, e.key, e.value FROM jsonb_each(defakto.export()) s, jsonb_each(s.value) e
WHERE s.key IN ('actions', 'db_roles', 'tables') ORDER BY 1, 2;

-- With nothing to change it writes nothing, and takes no lock that a reader or a writer would wait for.
BEGIN READ ONLY;
CALL t.does('system', $$SELECT count(*) FROM defakto.apply(defakto.export() || defakto.export('acme'), prune => true)$$, '0');
CALL t.does('superuser', $$SELECT count(*) FROM pg_locks WHERE pid = pg_backend_pid() AND locktype = 'relation' AND mode <> 'AccessShareLock'$$, '0');
CALL t.does('superuser', $$SELECT pg_current_xact_id_if_assigned()$$, 'NULL');
COMMIT;

-- It brings back what was lost or damaged, and touches no other table.
SELECT defakto.export() AS exported \gset
CREATE FUNCTION t.nothing() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
CREATE FUNCTION t.mended(damage text, document jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    changes text;
BEGIN
    EXECUTE damage;
    changes := t.run('superuser', t.apply(document), words => true);
    CALL t.same((defakto.export() = document)::text, 'true');
    CALL t.is('superuser', t.apply(document), '');
    RETURN changes;
END
$$;
SELECT damage, t.mended(damage, :'exported') FROM unnest(ARRAY[
    'ALTER TABLE drafts DISABLE ROW LEVEL SECURITY',
    'ALTER TABLE events_1 NO FORCE ROW LEVEL SECURITY',
    'ALTER POLICY defakto_select ON projects USING (true)',
    'DROP POLICY defakto_insert ON tenants',
    'ALTER TABLE teams DISABLE TRIGGER USER',
    'DROP TRIGGER "Defakto_references" ON b_tasks',
    'CREATE OR REPLACE TRIGGER defakto_move AFTER UPDATE ON projects FOR EACH ROW EXECUTE FUNCTION t.nothing()',
    'DROP TABLE drafts; CREATE TABLE drafts (login text)']) damage;

-- A field that is left out stays, and null or false removes it.
CALL t.is('superuser', t.apply('{"tables": {"projects": {"resource": "data"}, "tenants": {"resource": "data"}, "b_tasks": {}}}', prune => true), '');
CALL t.applies('superuser', '{"tables": {"projects": {"realm_column": null, "author_column": null, "shared_rows": false}, "b_tasks": {"references": false}}}', 2);
CALL t.is('system', $$SELECT defakto.export() #> '{tables, app.projects}'$$, '{"belongs": "direct", "resource": "data", "organization_column": "tenant"}');
CALL t.is('system', $$SELECT defakto.export() #> '{tables, app.b_tasks}' ? 'references'$$, 'false');

-- A partition may have an entry of its own.
CALL t.applies('superuser', '{"tables": {"events": {"references": true}, "events_1": {"resource": "cluster"}}}', 2);
CALL t.is('system', $$SELECT count(*) FROM defakto.apply(defakto.export())$$, '0');
CALL t.is('superuser', t.apply('{"tables": {"events": {"resource": "cluster"}, "events_1": null}}'), '22023');

-- Children are opened before their parents, and actions go after the tables that used them.
CALL t.is('superuser', t.apply('{"tables": {"projects": null}}'), '55000');
CALL t.is('superuser', t.apply('{"actions": {"data.read": null}, "tables": {"projects": null, "b_tasks": null, "\"A notes\"": null,
    "events": null, "teams": null, "tenants": null, "none": null}}'),
    'delete tables."\"A notes\"",delete tables.b_tasks,delete tables.events,delete tables.projects,delete tables.teams,'
    'delete tables.tenants,delete actions."data.read"');

-- Mistakes.
CALL t.is('superuser', t.apply('{"tables": {"drafts; SELECT": {}}}'),
    '22023 | unknown table "drafts; SELECT", at tables."drafts; SELECT" | Name it as in SQL, with double quotes around a name that has capitals.');
CALL t.is('superuser', t.apply('{"tables": {"b_tasks": {"parent": "project"}}}'), '22023 | unknown table "project", at tables.b_tasks.parent');
CALL t.is('superuser', t.apply('{"tables": {"drafts": {"key_column": "login"}}}'),
    '22023 | field "key_column" does not go with "belongs": "direct", at tables.drafts.key_column | It goes with: tenant, team.');
CALL t.is('superuser', t.apply('{"tables": {"drafts": {"belongs": "nowhere"}}}'), '22023');
CALL t.is('superuser', t.apply('{"tables": {"drafts": {"user_column": "name"}}}'), '22023');
CALL t.is('superuser', t.apply('{"tables": {"drafts": {}, "app.drafts": null}}'), '22023');
CALL t.is('superuser', t.apply('{"tables": {"defakto.users": null}}'), '22023');
CALL t.is('superuser', t.apply('{"tables": {"defakto.clusters": {}}}'), '22023');
DROP SCHEMA app CASCADE;
\i test/teardown.sql
