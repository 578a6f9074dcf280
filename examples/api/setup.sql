-- The application's database role, and two organizations to try it on. A superuser runs this.

CREATE EXTENSION defakto_rbac;
CREATE ROLE api LOGIN;
SELECT defakto.grant_gateway('api');

SELECT defakto.create_organization('acme', 'owner@acme.example');
SELECT defakto.create_organization('globex', 'owner@globex.example');
SELECT defakto.add_user('operator@acme.example', 'operator', 'acme');
SELECT defakto.add_user('auditor@acme.example', 'auditor', 'acme');
SELECT defakto.add_user('lead@acme.example', 'auditor', 'acme');
SELECT defakto.add_user('consultant@corp.example', 'auditor', 'acme');
SELECT defakto.add_user('consultant@corp.example', 'operator', 'globex');

SET ROLE api;

BEGIN;
SELECT defakto.act_as('owner@acme.example');
INSERT INTO defakto.trust_domains (name) VALUES ('acme.example');
INSERT INTO defakto.realms (trust_domain_id, name)
    SELECT defakto.trust_domain_id('acme.example'), unnest('{payments, webapp}'::text[]);
INSERT INTO defakto.clusters (name, realm_id)
    VALUES ('pay-1', defakto.realm_id('payments')), ('web-1', defakto.realm_id('webapp'));
SELECT defakto.assign_realm_role('lead@acme.example', 'payments');
COMMIT;

BEGIN;
SELECT defakto.act_as('owner@globex.example');
INSERT INTO defakto.trust_domains (name) VALUES ('globex.example');
INSERT INTO defakto.clusters (name, trust_domain_id) VALUES ('lab-1', defakto.trust_domain_id('globex.example'));
COMMIT;
