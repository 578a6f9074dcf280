-- The second part of "make demo": realms and revocation, on the built-in tables. It follows adoption.sql.
\set ON_ERROR_STOP on
\set ECHO queries
\set SHOW_CONTEXT never

\echo '\n== Part 2. Realms and revocation, on the built-in tables. A superuser adds two new organizations.\n'
SELECT defakto.create_organization('acme', 'owner@acme.example') AS acme,
       defakto.create_organization('globex', 'owner@globex.example') AS globex;
SELECT defakto.add_user('auditor@acme.example', 'auditor', organization => 'acme') AS auditor,
       defakto.add_user('lead@acme.example', 'auditor', organization => 'acme') AS lead;

\echo '== All the rest is one connection of the application, which is no superuser.\n'
\connect - app
SELECT rolname, rolsuper, rolbypassrls FROM pg_roles WHERE rolname = current_user;

\echo '== The Owner of acme creates a trust domain, two realms and three clusters,'
\echo '== and makes the team lead Realm Admin of payments.\n'
BEGIN;
SELECT defakto.act_as('owner@acme.example');
INSERT INTO defakto.trust_domains (name) VALUES ('acme.example');
INSERT INTO defakto.realms (trust_domain_id, name)
VALUES (defakto.trust_domain_id('acme.example'), 'payments'),
       (defakto.trust_domain_id('acme.example'), 'webapp');
INSERT INTO defakto.clusters (realm_id, name)
VALUES (defakto.realm_id('payments'), 'payments-eu'),
       (defakto.realm_id('webapp'), 'webapp-eu'),
       (defakto.realm_id('webapp'), 'webapp-us');
SELECT defakto.assign_realm_role('lead@acme.example', 'payments');
COMMIT;

\echo '\n== An Auditor reads everything in acme, and cannot write.\n'
BEGIN;
SELECT defakto.act_as('auditor@acme.example');
SELECT r.name AS realm, c.name AS cluster
FROM defakto.clusters c JOIN defakto.realms r ON r.id = c.realm_id ORDER BY 1, 2;
\set ON_ERROR_STOP off
DELETE FROM defakto.clusters WHERE name = 'webapp-us';
\set ON_ERROR_STOP on
\ir refused.sql

\echo '\n== The Realm Admin creates a cluster in her realm.\n'
BEGIN;
SELECT defakto.act_as('lead@acme.example');
INSERT INTO defakto.clusters (realm_id, name)
VALUES (defakto.realm_id('payments'), 'payments-us') RETURNING name;
COMMIT;

\echo '\n== In the other realm she is refused.\n'
BEGIN;
SELECT defakto.act_as('lead@acme.example');
\set ON_ERROR_STOP off
INSERT INTO defakto.clusters (realm_id, name) VALUES (defakto.realm_id('webapp'), 'webapp-asia');
\set ON_ERROR_STOP on
\ir refused.sql

\echo '\n== The Owner of globex sees none of it.\n'
BEGIN;
SELECT defakto.act_as('owner@globex.example');
SELECT (SELECT count(*) FROM defakto.trust_domains) AS trust_domains,
       (SELECT count(*) FROM defakto.realms) AS realms,
       (SELECT count(*) FROM defakto.clusters) AS clusters;
COMMIT;

\echo '\n== The Owner of acme takes the realm role away.\n'
BEGIN;
SELECT defakto.act_as('owner@acme.example');
SELECT defakto.remove_realm_role('lead@acme.example', 'payments');
COMMIT;

\echo '\n== Her next statement is refused, in the realm that was hers.\n'
BEGIN;
SELECT defakto.act_as('lead@acme.example');
\set ON_ERROR_STOP off
INSERT INTO defakto.clusters (realm_id, name) VALUES (defakto.realm_id('payments'), 'payments-asia');
\set ON_ERROR_STOP on
\ir refused.sql

\echo '\n== The end. The server and its files are now removed.'
