-- The first part of "make demo": an existing application goes from open to guarded.
\set ON_ERROR_STOP on
\set SHOW_CONTEXT never
\set QUIET on
\ir application.sql
\set QUIET off
\set ECHO queries

\echo '\n== Part 1. An application with integer ids has two tenants. A query that forgets its WHERE shows both.\n'
SET ROLE app;
SELECT body FROM comments ORDER BY id;
RESET ROLE;

\echo '\n== A superuser installs the extension, says which role may do what, and takes the tenants and users as they are.\n'
CREATE EXTENSION defakto_rbac;
SELECT defakto.grant_gateway('app') \g /dev/null
SELECT defakto.define_action('data.read', 'auditor'), defakto.define_action('data.create', 'operator'),
       defakto.define_action('data.update', 'operator'), defakto.define_action('data.delete', 'manager') \g /dev/null
SELECT defakto.adopt_organization(a.name, owner => u.id::text, key => a.id::text)
FROM accounts a JOIN users u ON u.account_id = a.id AND u.role = 'owner' \g /dev/null
SELECT defakto.add_user(id::text, role, organization => 'key:' || account_id) FROM users WHERE role <> 'owner' \g /dev/null

\echo '\n== survey reads the schema, and says how each table belongs to a tenant.\n'
SELECT relation, belongs, note FROM defakto.survey('accounts', 'users');

\echo '== Its statements run as they are. They add no column and rewrite no row.\n'
\o /dev/null
SELECT statement FROM defakto.survey('accounts', 'users') \gexec
\o

\echo '\n== The same query now shows nothing, until the application says who is acting.\n'
\connect - app
SELECT body FROM comments ORDER BY id;
\set wanted 0
\ir counted.sql

\echo '== User 12, an Auditor of account 1, sees the comments of that account and her own drafts, and cannot write.\n'
BEGIN;
SELECT defakto.act_as('12', 'key:1') \g /dev/null
\set wanted 1
SELECT body FROM comments ORDER BY id;
\ir counted.sql
SELECT body FROM drafts ORDER BY id;
\ir counted.sql
\set ON_ERROR_STOP off
UPDATE projects SET name = 'Billing';
\set ON_ERROR_STOP on
\ir refused.sql

\echo '\n== The Owner of account 2 adds a task to his own project, and cannot add one to a project of account 1.\n'
BEGIN;
SELECT defakto.act_as('21', 'key:2') \g /dev/null
INSERT INTO tasks VALUES (3, 2, 'Hire');
\set ON_ERROR_STOP off
INSERT INTO tasks VALUES (4, 1, 'Sabotage');
\set ON_ERROR_STOP on
\ir refused.sql
