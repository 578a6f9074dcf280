-- The world that most tests start from. Each record's id is t.id(its name).
--
--   acme    owner@, admin@, manager@, operator@, auditor@ and lead@acme.example
--           lead@ is an Auditor, and Realm Admin of payments
--           acme.example: realm payments (pay-1, pay-2), realm webapp (web-1), and cluster shared
--   globex  owner@globex.example
--           globex.example: realm research (lab-1)
--
-- both@corp.example is an Auditor of acme and an Administrator of globex. Each cluster has one
-- active version, t.id('<cluster>/v1').

SELECT defakto.grant_gateway('regress_gateway'), defakto.grant_system('regress_system');

SET ROLE regress_system;
SELECT defakto.create_organization(name, format('owner@%s.example', name)) FROM unnest('{acme, globex}'::text[]) name;
SELECT defakto.add_user(name, role, organization) FROM (VALUES
    ('admin@acme.example', 'administrator', 'acme'), ('manager@acme.example', 'manager', 'acme'),
    ('operator@acme.example', 'operator', 'acme'), ('auditor@acme.example', 'auditor', 'acme'),
    ('lead@acme.example', 'auditor', 'acme'),
    ('both@corp.example', 'auditor', 'acme'), ('both@corp.example', 'administrator', 'globex')
) u (name, role, organization);

INSERT INTO defakto.trust_domains (id, organization_id, name)
SELECT t.id(name || '.example'), id, name || '.example' FROM defakto.organizations;
INSERT INTO defakto.realms (id, trust_domain_id, name)
SELECT t.id(name), t.id(domain), name FROM (VALUES
    ('payments', 'acme.example'), ('webapp', 'acme.example'), ('research', 'globex.example')) r (name, domain);
INSERT INTO defakto.clusters (id, realm_id, trust_domain_id, name)
SELECT t.id(name), t.id(realm), t.id(domain), name FROM (VALUES
    ('pay-1', 'payments', NULL), ('pay-2', 'payments', NULL), ('web-1', 'webapp', NULL),
    ('shared', NULL, 'acme.example'), ('lab-1', 'research', NULL)) c (name, realm, domain);
INSERT INTO defakto.cluster_versions (id, cluster_id) SELECT t.id(name || '/v1'), id FROM defakto.clusters;
SELECT defakto.assign_realm_role('lead@acme.example', 'payments', organization => 'acme');
RESET ROLE;
