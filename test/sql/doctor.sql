-- Breaks a database in each way that defakto.doctor knows, sees it named, and applies the fix.
\i test/fixture.sql
\i test/documents.sql

SET ROLE regress_owner;
CREATE TABLE app.docs (id uuid PRIMARY KEY, title text, organization_id uuid, realm_id uuid,
                       UNIQUE (organization_id, id));
CREATE INDEX docs_realm_idx ON app.docs (organization_id, realm_id);
CREATE TABLE app.pages (organization_id uuid, doc_id uuid,
                        FOREIGN KEY (organization_id, doc_id) REFERENCES app.docs (organization_id, id))
    PARTITION BY HASH (organization_id);
CREATE TABLE app.pages_0 PARTITION OF app.pages FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE INDEX ON app.pages (organization_id);
SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id'), defakto.protect('app.pages', 'doc');
CREATE TABLE app.notes (organization_id uuid NOT NULL, realm_id uuid) PARTITION BY HASH (organization_id);
ALTER TABLE app.notes ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
CREATE POLICY own ON app.notes USING (defakto_can(defakto_principal(), 'doc.read', realm_id, organization_id));
REVOKE INSERT, UPDATE, DELETE ON app.notes FROM regress_gateway;
CREATE VIEW app.titles WITH (security_invoker) AS SELECT title FROM app.docs;
CREATE VIEW app.over_titles AS TABLE app.titles;
RESET ROLE;
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');

CALL t.is('owner@acme.example', 'SELECT problem FROM defakto.doctor()', '42501');
CALL t.is('role regress_owner', 'SELECT problem FROM defakto.doctor()', '42501');

-- New partitions are to stay open.
SET defakto.keep_protection = off;
-- Does the damage, and wants the findings to match a LIKE pattern. Then runs the doctor's fixes
-- or, where they are words, the given one, and wants no finding left. All of it is undone.
CREATE PROCEDURE t.heals(damage text, wanted text, repair text DEFAULT NULL) LANGUAGE plpgsql
SET client_min_messages = error AS $$
DECLARE
    findings text;
    fixes    text;
BEGIN
    EXECUTE damage;
    SELECT string_agg(format('%s %s: %s', severity, object, problem), E'\n'), string_agg(fix, E'\n')
    INTO findings, fixes FROM defakto.doctor();
    IF (findings LIKE wanted AND regexp_count(findings, E'\n') = regexp_count(wanted, E'\n')) IS NOT TRUE THEN
        CALL t.same(findings, wanted);
    END IF;
    CALL t.same((fixes LIKE '%;')::text, (repair IS NULL)::text);
    EXECUTE coalesce(repair, fixes);
    CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');
    RAISE SQLSTATE 'ZZ000';
EXCEPTION WHEN SQLSTATE 'ZZ000' THEN
END
$$;

-- Database roles.
CALL t.heals('ALTER ROLE regress_gateway SUPERUSER', 'error regress_gateway: This gateway role is a superuser%');
CALL t.heals('ALTER ROLE regress_gateway BYPASSRLS', 'error regress_gateway: This gateway role has BYPASSRLS%');
CALL t.heals('CREATE ROLE regress_pool BYPASSRLS IN ROLE regress_gateway', 'error regress_pool: This gateway role has%');
CALL t.heals(format('GRANT regress_gateway TO %I', session_user), 'error %: This gateway role is a superuser%',
             format('REVOKE regress_gateway FROM %I', session_user));
CALL t.heals($$SELECT defakto.grant_login('regress_outsider', 'auditor@acme.example'); ALTER ROLE regress_outsider BYPASSRLS$$,
             'error regress_outsider: This login role has BYPASSRLS%');
CALL t.heals($$SELECT defakto.grant_login('regress_outsider', 'auditor@acme.example'); GRANT regress_gateway TO regress_outsider$$,
             'warning regress_outsider: This login role can SET ROLE to the gateway role regress_gateway%',
             'REVOKE regress_gateway FROM regress_outsider');
CALL t.heals($$SELECT defakto.grant_login('regress_outsider', 'auditor@acme.example');
               CREATE ROLE regress_jobs NOINHERIT IN ROLE regress_system ROLE regress_outsider$$,
             'warning regress_outsider: This login role can SET ROLE to the system role regress_system%',
             'REVOKE regress_jobs FROM regress_outsider');
CALL t.heals('ALTER ROLE regress_system NOBYPASSRLS', 'warning regress_system: This system role lacks BYPASSRLS%');
CALL t.heals('DROP OWNED BY regress_gateway', 'warning regress_gateway: This gateway role has lost%',
             $$SELECT defakto.grant_gateway('regress_gateway')$$);
CALL t.heals('CREATE ROLE regress_backup LOGIN IN ROLE pg_read_all_data', 'warning regress_backup: This backup%');
CALL t.heals('CREATE ROLE regress_feed LOGIN REPLICATION; GRANT SELECT ON app.docs TO regress_feed',
             'warning regress_feed: This backup or replication role%');

-- Row security, on a protected table, a built-in one and one with a hand-written policy.
CALL t.heals('ALTER TABLE app.docs DISABLE ROW LEVEL SECURITY', 'error app.docs: Row security is disabled%');
CALL t.heals('ALTER TABLE app.docs NO FORCE ROW LEVEL SECURITY', 'error app.docs: Row security is not forced%');
CALL t.heals('ALTER TABLE defakto.users DISABLE ROW LEVEL SECURITY', 'error defakto.users: Row security is disabled%');
CALL t.heals('ALTER TABLE app.notes DISABLE ROW LEVEL SECURITY', 'error app.notes: Row security is disabled%');
CALL t.heals('ALTER TABLE app.notes NO FORCE ROW LEVEL SECURITY', 'error app.notes: Row security is not forced%');
CALL t.heals('GRANT TRUNCATE ON app.docs TO PUBLIC', 'error app.docs: TRUNCATE is granted to PUBLIC%');
CALL t.heals('GRANT ALL ON app.pages_0 TO regress_gateway', 'error app.pages_0: TRUNCATE is granted to regress_gateway%');
CALL t.heals('GRANT TRUNCATE ON app.notes TO regress_gateway', 'error app.notes: TRUNCATE is granted%');
CALL t.heals('GRANT TRUNCATE ON defakto.audit_log TO regress_gateway', 'error defakto.audit_log: TRUNCATE is granted%');

-- Policies that were dropped, added or altered.
CALL t.heals('DROP POLICY defakto_update ON app.docs', 'warning app.docs: Policy "defakto_update" is missing%');
CALL t.heals('DROP POLICY defakto_select ON defakto.audit_log', 'warning defakto.audit_log: Policy "defakto_select" is missing%');
CALL t.heals('DROP POLICY own ON app.notes', 'warning app.notes: Row security is forced but no policy%',
             $$SELECT defakto.protect('app.notes', 'doc'); CREATE INDEX ON app.notes (organization_id)$$);
CALL t.heals('CREATE POLICY "All" ON app.docs USING (true)', 'error app.docs: Permissive policy "All"%');
CALL t.heals('CREATE POLICY defakto_insert ON defakto.users FOR INSERT WITH CHECK (true)',
             'error defakto.users: Permissive policy "defakto_insert"%');
CALL t.heals('ALTER POLICY defakto_select ON app.docs RENAME TO mine',
             E'error app.docs: Permissive policy "mine"%\nwarning app.docs: Policy "defakto_select" is missing%');
CALL t.heals('ALTER POLICY defakto_select ON app.docs USING (true)', 'error app.docs: Policy "defakto_select" was altered.');
CALL t.heals('ALTER POLICY defakto_select ON app.docs TO regress_owner', 'error app.docs: Policy "defakto_select" was altered.');
CALL t.heals('ALTER POLICY defakto_update ON app.docs WITH CHECK (true)', 'error app.docs: Policy "defakto_update" was altered.');
CALL t.heals($$ALTER POLICY defakto_delete ON app.docs USING (defakto_permits('{cluster.delete}', organization_id, realm_id))$$,
             'error app.docs: Policy "defakto_delete" was altered.');
CALL t.heals($$DROP POLICY defakto_select ON app.docs;
               CREATE POLICY defakto_select ON app.docs USING (defakto_permits('{doc.read}', organization_id, realm_id))$$,
             'error app.docs: Policy "defakto_select" was altered.');
CALL t.heals($$ALTER POLICY defakto_delete ON defakto.clusters USING (defakto_permits('{cluster.read}', organization_id, realm_id))$$,
             'error defakto.clusters: Policy "defakto_delete" was altered.');

-- The fix protects the table as it was.
BEGIN;
SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id', use_triggers => false);
DROP POLICY defakto_update ON app.docs;
CALL t.is('system', 'SELECT fix FROM defakto.doctor()',
          $$SELECT defakto.protect('app.docs', 'doc', 'organization_id', 'realm_id', use_triggers => false);$$);
ROLLBACK;

-- The trap in a hand-written policy, and the ways to write one that are not.
\set untrap 'ALTER POLICY own ON app.notes USING (defakto_can(defakto_principal(), ''doc.read'', realm_id, organization_id)) WITH CHECK (false)'
\set trapped 'error app.notes: Policy "own" calls defakto_can without the row''s organization%'
CALL t.heals($$ALTER POLICY own ON app.notes USING (defakto_can(defakto_principal(), 'doc.read', realm_id))$$, :'trapped', :'untrap');
CALL t.heals($$ALTER POLICY own ON app.notes WITH CHECK ((SELECT defakto_can(defakto_principal(), 'doc.create')))$$, :'trapped', :'untrap');
CALL t.heals($$ALTER POLICY own ON app.notes
               USING (defakto_can(defakto_principal(), 'doc.read', realm_id, defakto_organization()))$$, :'trapped', :'untrap');
\set nullable 'error app.notes: Column "tenant" may be NULL%'
ALTER TABLE app.notes ADD tenant uuid;
CALL t.heals($$ALTER POLICY own ON app.notes USING (defakto_can(defakto_principal(), 'doc.read', realm_id, tenant))$$, :'nullable');
CALL t.heals($$ALTER POLICY own ON app.notes
               WITH CHECK ((SELECT defakto_can(defakto_principal(), 'doc.create', organization => tenant::text)))$$, :'nullable');
CALL t.heals($$ALTER TABLE app.notes ALTER tenant TYPE varchar;
               ALTER POLICY own ON app.notes
               USING (defakto_can(defakto_principal(), 'doc.read', NULL, tenant::text) OR false AND tenant IS NOT NULL)$$, :'nullable');
BEGIN;
CREATE POLICY joined ON app.notes
    USING (EXISTS (SELECT FROM app.docs d WHERE (SELECT defakto_can(defakto_principal(), 'doc.read', d.realm_id, d.organization_id))));
CREATE POLICY tied ON app.notes
    USING (organization_id = defakto_organization() AND defakto_can(defakto_principal(), 'doc.read', realm_id));
CREATE POLICY named ON app.notes
    USING (defakto_can(organization => organization_id, realm => realm_id, action => 'doc.read', principal => defakto_principal()));
CREATE POLICY narrower ON app.docs AS RESTRICTIVE USING (defakto_can(defakto_principal(), 'doc.update', realm_id));
CALL t.is('system', 'SELECT problem FROM defakto.doctor()', '');
ROLLBACK;

-- Partitions, heirs and parents.
CALL t.heals('CREATE TABLE app.pages_1 PARTITION OF app.pages FOR VALUES WITH (MODULUS 2, REMAINDER 1)',
             'error app.pages_1: This partition of app.pages is not protected%');
CALL t.heals('CREATE TABLE app.notes_0 PARTITION OF app.notes FOR VALUES WITH (MODULUS 1, REMAINDER 0)',
             'error app.notes_0: This partition of app.notes is not protected%');
CALL t.heals('CREATE TABLE app.drafts () INHERITS (app.docs); CREATE INDEX ON app.drafts (organization_id, realm_id)',
             'error app.drafts: This heir of app.docs is not protected%');
CALL t.heals('CREATE TABLE app.things (title text); ALTER TABLE app.docs INHERIT app.things',
             'error app.things: This parent of app.docs is not protected%', 'ALTER TABLE app.docs NO INHERIT app.things');

-- Views.
CALL t.heals('CREATE VIEW app.v AS TABLE app.docs', 'error app.v: This view reads app.docs as its owner%');
CALL t.heals('CREATE VIEW app.v AS SELECT (SELECT count(*) FROM defakto.clusters)', 'error app.v: This view reads defakto.clusters%');
CALL t.heals('CREATE VIEW app.v AS TABLE app.notes', 'error app.v: This view reads app.notes%');
CALL t.heals('ALTER VIEW app.titles SET (security_invoker = off)', 'warning app.titles: This view reads app.docs%');
CALL t.heals('CREATE MATERIALIZED VIEW app.m AS TABLE app.over_titles', 'error app.m: This materialized view keeps rows of app.docs%',
             'DROP MATERIALIZED VIEW app.m');
CALL t.heals('CREATE VIEW app.v AS SELECT title FROM app.docs, app.notes; GRANT SELECT ON app.v TO regress_gateway; '
             'REVOKE SELECT ON app.notes FROM regress_gateway', 'error app.v: This view reads app.docs, app.notes as its owner%',
             $$SELECT defakto.waive('app.v', 'views', 'For support.')$$);

-- Keys and indexes.
CALL t.heals('CREATE UNIQUE INDEX by_title ON app.docs (title) INCLUDE (organization_id)',
             'warning app.docs: Unique key app.by_title lacks the organization%',
             'DROP INDEX app.by_title; CREATE UNIQUE INDEX ON app.docs (title, organization_id)');
CALL t.heals('ALTER TABLE app.docs ADD parent_id uuid CONSTRAINT up REFERENCES app.docs',
             'warning app.docs: Foreign key "up" lacks the organization%');
CALL t.heals('ALTER TABLE app.pages ADD cluster_id uuid, ADD CONSTRAINT at FOREIGN KEY (cluster_id) REFERENCES defakto.clusters',
             'warning app.pages: Foreign key "at" lacks the organization%');
CALL t.heals('DROP INDEX app.docs_realm_idx', 'warning app.docs: No index serves its policies%');
CALL t.heals('DROP INDEX app.pages_organization_id_idx', 'warning app.pages: No index serves its policies%');
CALL t.heals($$CREATE TABLE app.drafts () INHERITS (app.docs); SELECT defakto.protect('app.docs', 'doc', realm_column => 'realm_id')$$,
             'warning app.drafts: No index serves its policies%');

-- Triggers.
CALL t.heals('ALTER TABLE app.docs DISABLE TRIGGER defakto_move', 'error app.docs: Trigger "defakto_move" is disabled.');
CALL t.heals('DROP TRIGGER defakto_move ON app.docs', 'error app.docs: The trigger that checks a change of realm is missing.');
-- Made again with one word changed.
SELECT format('CALL t.heals(%L, %L)', replace(replace(made, 'CREATE', 'CREATE OR REPLACE'), word, other),
              'error app.docs: The trigger that checks a change of realm was altered.')
FROM pg_trigger, pg_get_triggerdef(oid) made, (VALUES
    (' AND ', ' AND false AND '), ('doc.create', 'doc.read'), ('UPDATE', 'UPDATE OF title'), ('AFTER', 'BEFORE'),
    ('defakto_check_move', 't.file_by_title')) changes (word, other)
WHERE tgrelid = 'app.docs'::regclass AND tgname = 'defakto_move' \gexec
CALL t.heals('ALTER TABLE defakto.users DISABLE TRIGGER "0_signal"', 'error defakto.users: Trigger "0_signal" is disabled.');
CALL t.heals('ALTER TABLE defakto.users ENABLE TRIGGER "0_signal"', 'error defakto.users: Trigger "0_signal" is disabled for restores%');
CALL t.heals('ALTER TABLE defakto.clusters ENABLE REPLICA TRIGGER "9_audit"', 'error defakto.clusters: Trigger "9_audit" is disabled.');
CALL t.heals('DROP TRIGGER "0_signal" ON defakto.users', 'error defakto.users: Trigger "0_signal" is missing.');
CALL t.heals('DROP TRIGGER "5_keep_owner" ON defakto.users', 'error defakto.users: Trigger "5_keep_owner" is missing.');

\i test/teardown.sql
