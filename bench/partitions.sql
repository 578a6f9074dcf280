-- A table with a partition for each of 1,000 organizations, whose keys are 1 to 1000. Each has 100 rows, but the first
-- has one in each of its 1,000 realms. Organization n has the Owner owner-n@, and regional@ holds all of those realms.

CREATE EXTENSION defakto_rbac;
SELECT defakto.grant_gateway('gateway');
SELECT defakto.define_action('event.' || verb, 'operator', realm_admin => true)
FROM unnest('{read, create, update, delete}'::text[]) verb;
SELECT defakto.create_organization('org-' || n, format('owner-%s@corp.example', n)) FROM generate_series(1, 1000) n;
UPDATE defakto.organizations SET key = substr(name, 5);

INSERT INTO defakto.trust_domains (organization_id, name) SELECT id, 'corp.example' FROM defakto.organizations WHERE key = '1';
INSERT INTO defakto.realms (trust_domain_id, name, key)
SELECT id, 'realm-' || n, n FROM defakto.trust_domains, generate_series(1, 1000) n;
SELECT defakto.create_role('confined', '{}', organization => 'org-1');
SELECT defakto.add_user('regional@corp.example', 'confined', 'org-1');
SELECT defakto.assign_realm_role('regional@corp.example', 'realm-' || n, organization => 'org-1') FROM generate_series(1, 1000) n;

CREATE TABLE events (id integer, organization_id bigint, realm_id bigint, seen integer DEFAULT 0) PARTITION BY LIST (organization_id);
SELECT format('CREATE TABLE events_%1$s PARTITION OF events FOR VALUES IN (%1$s)', n) FROM generate_series(1, 1000) n \gexec
INSERT INTO events
SELECT n, o, CASE o WHEN 1 THEN n END
FROM generate_series(1, 1000) o, generate_series(1, CASE o WHEN 1 THEN 1000 ELSE 100 END) n;
ALTER TABLE events ADD PRIMARY KEY (organization_id, id);
CREATE INDEX ON events (organization_id, realm_id);
SELECT defakto.protect('events', 'event', realm_column => 'realm_id');
GRANT ALL ON events TO PUBLIC;
