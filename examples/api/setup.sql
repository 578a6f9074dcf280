-- The application's database role, and two organizations to try it on. A superuser runs this, with the
-- identity provider's JWKS in the psql variable "jwks".

CREATE EXTENSION defakto_rbac;
CREATE ROLE api LOGIN;
SELECT defakto.grant_token_gateway('api');
SELECT defakto.trust_issuer('https://idp.example', 'clusters-api', :'jwks', principal_claim => '{email}');

SELECT defakto.create_organization('acme', 'owner@acme.example');
SELECT defakto.create_organization('globex', 'owner@globex.example');
SELECT defakto.add_user('operator@acme.example', 'operator', 'acme');
SELECT defakto.add_user('auditor@acme.example', 'auditor', 'acme');
SELECT defakto.add_user('lead@acme.example', 'auditor', 'acme');
SELECT defakto.add_user('consultant@corp.example', 'auditor', 'acme');
SELECT defakto.add_user('consultant@corp.example', 'operator', 'globex');

INSERT INTO defakto.trust_domains (organization_id, name) SELECT id, name || '.example' FROM defakto.organizations;
SELECT defakto.create_realm(name, organization => 'acme') FROM unnest('{payments, webapp}'::text[]) name;
SELECT defakto.assign_realm_role('lead@acme.example', 'payments', organization => 'acme');
INSERT INTO defakto.clusters (name, realm_id)
    VALUES ('pay-1', defakto.realm_id('payments', 'acme')), ('web-1', defakto.realm_id('webapp', 'acme'));
INSERT INTO defakto.clusters (name, trust_domain_id)
    VALUES ('lab-1', defakto.trust_domain_id('globex.example', 'globex'));
