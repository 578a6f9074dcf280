-- A user keeps everything under a new name, and may leave unless they are the last Owner.
\i test/fixture.sql
\i test/documents.sql
SELECT defakto.create_group('ops', 'operator', organization => 'acme') AS id, defakto.add_to_group('both@corp.example', 'ops', 'acme'),
       defakto.assign_realm_role('both@corp.example', 'research', organization => 'globex'),
       defakto.grant_login('regress_outsider', 'both@corp.example', 'acme'), defakto.set_role('both@corp.example', 'owner', 'globex') \gset
CALL t.does('both@corp.example in acme', $$SELECT defakto.create_service_account('mine', 'auditor')$$, 'sa:acme/mine');
SELECT t.run('both@corp.example in globex', $$SELECT defakto.invite_user('guest@corp.example', 'auditor')$$) AS code \gset
CREATE VIEW t.permissions AS
SELECT name, o, p.* FROM unnest('{both@corp.example, new@corp.example}'::text[]) name, unnest('{acme, globex}'::text[]) o,
                         defakto.permissions(name, o) p;
CREATE TABLE t.before AS TABLE t.permissions;
\set rename 'SELECT defakto.rename_user(''Both@corp.example'', ''New@corp.example'')'

GRANT EXECUTE ON FUNCTION defakto.rename_user TO regress_gateway;
CALL t.is('owner@acme.example', :'rename', '42501');
CALL t.is('nobody', :'rename', '42501');
CALL t.is('system', $$SELECT defakto.rename_user('both@corp.example', 'owner@globex.example')$$, '23505');
CALL t.is('system', $$SELECT defakto.rename_user('stranger@corp.example', 'new@corp.example')$$, '22023');
CALL t.is('system', $$SELECT defakto.rename_user('both@corp.example', 'sa:acme/x')$$, '22023');
CALL t.is('system', $$SELECT defakto.rename_user('both@corp.example', NULL)$$, '22023');

-- Not while a personal or author column holds either name.
SET ROLE regress_owner;
CREATE TABLE app.prefs (who text UNIQUE);
CREATE TABLE app.docs (organization_id uuid UNIQUE, author text);
INSERT INTO app.prefs VALUES ('both@corp.example');
INSERT INTO app.docs VALUES (t.org('acme'), 'new@corp.example');
SELECT defakto.protect_personal('app.prefs', 'who'), defakto.protect('app.docs', 'doc'), defakto.allow_authors('app.docs', 'author') \gset
RESET ROLE;
CALL t.is('system', :'rename', '55000');
DELETE FROM app.prefs;
CALL t.is('system', :'rename', '55000');
DELETE FROM app.docs;

-- An invitation from an earlier user of the new name stays void.
CALL t.does('system', $$SELECT defakto.add_user('new@corp.example', 'owner', organization => 'globex') IS NULL$$, 'false');
SELECT t.run('new@corp.example', $$SELECT defakto.invite_user('friend@corp.example', 'owner')$$) AS void_code \gset
CALL t.does('system', $$SELECT defakto.delete_user('new@corp.example', 'globex')$$, '');
CALL t.does('system', :'rename', '');
CALL t.is('friend@corp.example', format('SELECT defakto.accept_invitation(%L)', :'void_code'), '42501');

CALL t.is('superuser', $$SELECT DISTINCT name FROM t.permissions$$, 'new@corp.example');
CALL t.is('superuser', $$SELECT action FROM (SELECT o, action, realm, via FROM t.before
                                             EXCEPT SELECT o, action, realm, via FROM t.permissions) lost$$, '');
CALL t.is('role regress_outsider', 'SELECT defakto_principal()', 'new@corp.example');
CALL t.is('new@corp.example in acme', $$SELECT created_by FROM defakto.service_accounts$$, 'new@corp.example');
CALL t.is('new@corp.example in acme', $$SELECT defakto.delete_service_account('mine')$$, '');
CALL t.is('guest@corp.example', format('SELECT defakto.accept_invitation(%L) IS NULL', :'code'), 'false');
CALL t.is('both@corp.example', 'SELECT name FROM defakto.my_organizations', '');
CALL t.is('auditor@acme.example', $$SELECT before ->> 'name' || ' ' || target FROM defakto.audit_log WHERE action = 'user.rename'$$,
    'both@corp.example new@corp.example');
SHOW session_replication_role;

-- Leaving.
\set leave 'SELECT defakto.leave_organization()'
CALL t.is('owner@acme.example', :'leave', '23514');
CALL t.is('sa:acme/mine', :'leave', '42501');
CALL t.is('nobody', :'leave', '42501');
CALL t.is('system', :'leave', '42501');
CALL t.is('new@corp.example', :'leave', '22023');
CALL t.does('new@corp.example in globex', :'leave', '');
CALL t.is('new@corp.example', 'SELECT name FROM defakto.my_organizations', 'acme');
CALL t.does('lead@acme.example', :'leave', '');
CALL t.is('lead@acme.example', 'SELECT name FROM defakto.clusters', '');

\i test/teardown.sql
