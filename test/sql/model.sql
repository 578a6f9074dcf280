-- Random organizations, roles, groups and assignments: every answer agrees with a small model of the rules.
\i test/fixture.sql

-- Chance comes from a hash of the seed, which is the same on every version of the server.
CREATE FUNCTION t.roll(sides integer, VARIADIC about text[]) RETURNS integer LANGUAGE sql IMMUTABLE
RETURN ('x' || left(md5('seed 1' || about::text), 7))::bit(28)::integer % sides;

-- The model's facts. Ranks run from 1 for an Auditor to 5 for an Owner.
CREATE TABLE t.ranks AS SELECT * FROM unnest('{auditor, operator, manager, administrator, owner}'::text[])
    WITH ORDINALITY r (role, rank);
CREATE TABLE t.actions AS SELECT * FROM (VALUES
    ('cluster.read', 1, true), ('cluster.update', 2, true), ('realm.read', 1, true), ('key_set.taint', 3, false),
    ('realm.create', 4, false), ('user.delete', 5, false), ('service_account.create', 1, false)) a (action, minimum, delegated)
UNION ALL SELECT 'doc.' || verb, 2 + t.roll(4, 'minimum', verb), t.roll(3, 'delegated', verb) > 0
FROM unnest('{read, create, update, delete, read_own, delete_own}'::text[]) verb;
CREATE TABLE t.organizations AS SELECT 'org' || n AS org FROM generate_series(1, 4) n;
CREATE TABLE t.realms AS SELECT org, 'r' || n AS realm, t.id(org || n) AS id
FROM t.organizations, generate_series(1, 12) n WHERE n <= 3 OR org = 'org1';
CREATE TABLE t.roles AS
SELECT org, scope, n, scope || n AS role,
       ARRAY(SELECT action FROM t.actions WHERE t.roll(CASE scope WHEN 'realm' THEN 3 ELSE 7 END, org, scope, n::text, action) = 0
             AND (scope = 'organization' OR delegated OR action LIKE 'doc.%')) AS actions,
       CASE t.roll(6, org, scope, n::text)
           WHEN 0 THEN scope || nullif(n - 1, 0)
           WHEN 1 THEN CASE scope WHEN 'realm' THEN 'realm_admin'
                       ELSE (SELECT role FROM t.ranks WHERE rank = 1 + t.roll(5, 'parent', org, n::text)) END END AS inherits
FROM t.organizations, unnest('{organization, realm}'::text[]) scope, generate_series(1, 4) n;
CREATE TABLE t.members AS
SELECT org, n > 9 AS program, CASE WHEN n > 9 THEN format('sa:%s/s%s', org, n) ELSE format('u%s@corp.example', n) END AS principal,
       CASE WHEN n = 1 THEN 'owner' WHEN t.roll(4, 'custom', org, n::text) > 0 THEN 'organization' || 1 + t.roll(4, org, n::text)
            ELSE (SELECT role FROM t.ranks WHERE rank = 1 + t.roll(4, org, n::text)) END AS role
FROM t.organizations, generate_series(1, 12) n WHERE n = 1 OR t.roll(5, 'joins', org, n::text) > 0;
CREATE TABLE t.assignments AS
SELECT org, principal, realm, r.role,
       (ARRAY['lasting', 'lasting', 'expiring', 'expired'])[1 + t.roll(4, 'term', org, principal, realm, r.role)] AS term
FROM t.members JOIN t.realms USING (org), unnest('{realm_admin, realm1, realm2, realm3, realm4}'::text[]) r (role)
WHERE t.roll(CASE t.roll(3, 'busy', principal) WHEN 0 THEN 2 ELSE 12 END, org, principal, realm, r.role) = 0;
CREATE TABLE t.groups AS
SELECT org, 'g' || n AS name, (ARRAY['organization' || 1 + t.roll(4, 'given', org, n::text), 'auditor', 'operator'])[n] AS role
FROM t.organizations, generate_series(1, 6) n;
CREATE TABLE t.group_assignments AS
SELECT org, name, realm, r.role,
       (ARRAY['lasting', 'lasting', 'expiring', 'expired'])[1 + t.roll(4, 'term', org, name, realm, r.role)] AS term
FROM t.groups JOIN t.realms USING (org), unnest('{realm_admin, realm1, realm2, realm3, realm4}'::text[]) r (role)
WHERE t.roll(10, org, name, realm, r.role) = 0;
CREATE TABLE t.group_members AS
SELECT org, name, principal, source FROM t.groups JOIN t.members USING (org), unnest('{hand, directory}'::text[]) source
WHERE t.roll(CASE WHEN name > 'g3' THEN 8 ELSE 24 END, org, name, principal, source) = 0;

-- The model's rules.
CREATE TABLE t.held AS
SELECT org, principal, NULL AS realm, role, NULL AS through FROM t.members
UNION SELECT org, principal, realm, role, NULL FROM t.assignments WHERE term <> 'expired'
UNION SELECT org, principal, NULL, role, name FROM t.group_members JOIN t.groups USING (org, name) WHERE role IS NOT NULL
UNION SELECT org, principal, realm, role, name FROM t.group_members JOIN t.group_assignments USING (org, name) WHERE term <> 'expired';
CREATE TABLE t.gives AS
WITH RECURSIVE lineage (org, role, ancestor) AS (
    SELECT org, role, role FROM t.held
    UNION SELECT l.org, l.role, r.inherits FROM lineage l JOIN t.roles r ON (r.org, r.role) = (l.org, l.ancestor))
SELECT DISTINCT l.org, l.role, a.action
FROM lineage l LEFT JOIN t.ranks k ON k.role = l.ancestor LEFT JOIN t.roles r ON (r.org, r.role) = (l.org, l.ancestor),
     t.actions a
WHERE k.rank >= a.minimum OR l.ancestor = 'realm_admin' AND a.delegated OR a.action = ANY (r.actions);
CREATE TABLE t.grants AS
SELECT org, principal, action, realm, concat(h.role, ' (group ' || through || ')') AS via,
       ARRAY[(realm IS NOT NULL OR through IS NOT NULL)::text, h.role, coalesce(through, '')] COLLATE "C" AS place
FROM t.held h JOIN t.gives USING (org, role) JOIN t.actions USING (action) JOIN t.members m USING (org, principal)
WHERE NOT (m.program AND (minimum = 5 OR action = 'service_account.create'));
CREATE TABLE t.places AS SELECT * FROM t.realms UNION ALL SELECT org, NULL, NULL FROM t.organizations;
CREATE TABLE t.allowed AS
SELECT g.org, principal, action, p.realm, string_agg(via, ', ' ORDER BY g.realm NULLS FIRST, place) AS via
FROM t.grants g JOIN t.places p ON p.org = g.org AND (g.realm IS NULL OR g.realm = p.realm) GROUP BY 1, 2, 3, 4;

-- The same facts in the product. Each table has a row in each realm, and one in none.
DO $$
BEGIN
    PERFORM defakto.define_action(action, role, delegated) FROM t.actions JOIN t.ranks ON rank = minimum WHERE action LIKE 'doc.%';
    PERFORM defakto.adopt_organization(org, 'u1@corp.example', substr(org, 4)) FROM t.organizations;
    INSERT INTO defakto.trust_domains (id, organization_id, name) SELECT t.id(org), t.org(org), 'td.example' FROM t.organizations;
    INSERT INTO defakto.realms (id, trust_domain_id, name, key) SELECT id, t.id(org), realm, substr(realm, 2) FROM t.realms;
    INSERT INTO defakto.clusters (trust_domain_id, realm_id, name) SELECT t.id(org), id, concat(org, realm) FROM t.places;
    PERFORM defakto.create_role(role, actions, scope, inherits, org) FROM (SELECT * FROM t.roles ORDER BY n) r;
    PERFORM defakto.add_user(principal, role, org) FROM t.members WHERE NOT program AND role <> 'owner';
    PERFORM defakto.create_service_account(split_part(principal, '/', 2), role, org) FROM t.members WHERE program;
    PERFORM defakto.assign_realm_role(principal, realm, role, clock_timestamp() + CASE term
        WHEN 'expiring' THEN interval '1 day' WHEN 'expired' THEN '1 ms' END, org) FROM t.assignments;
    PERFORM defakto.create_group(name, role, 'dir-' || name, org) FROM t.groups;
    PERFORM defakto.assign_group_realm_role(name, realm, role, clock_timestamp() + CASE term
        WHEN 'expiring' THEN interval '1 day' WHEN 'expired' THEN '1 ms' END, org) FROM t.group_assignments;
    PERFORM defakto.add_to_group(principal, name, org) FROM t.group_members WHERE source = 'hand';
    PERFORM defakto.sync_groups(principal, array_agg('dir-' || name), source, org)
    FROM t.group_members WHERE source <> 'hand' GROUP BY org, principal, source;
    PERFORM pg_sleep(0.002);
END
$$;
CREATE TABLE t.generated AS SELECT concat(org, realm) AS name, t.org(org) AS organization_id, id AS realm_id FROM t.places;
ALTER TABLE t.generated ALTER organization_id SET NOT NULL;
CREATE INDEX ON t.generated (organization_id, realm_id);
CREATE TABLE t.written (LIKE t.generated INCLUDING ALL);
INSERT INTO t.written TABLE t.generated;
SELECT defakto.protect('t.generated', 'doc', realm_column => 'realm_id');
ALTER TABLE t.written ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON t.written USING (defakto_can(defakto_principal(), 'doc.update', realm_id, organization_id));
GRANT ALL ON ALL TABLES IN SCHEMA t TO regress_gateway;
ANALYZE t.actions, t.members, t.places, t.realms, t.allowed, t.grants;

-- The world has every kind of case.
SELECT (SELECT count(*) FROM t.members) AS members,
       (SELECT count(*) FROM t.members WHERE program) AS programs,
       (SELECT count(*) FROM t.roles WHERE inherits IS NOT NULL) AS heirs,
       (SELECT count(*) FROM t.assignments) AS assignments,
       (SELECT count(*) FROM t.assignments WHERE term = 'expired') AS expired,
       (SELECT count(*) FROM t.members JOIN t.places USING (org), t.actions) AS questions,
       (SELECT count(*) FROM t.allowed) AS allowed,
       (SELECT count(*) FROM t.allowed WHERE via LIKE 'realm%') AS by_realm_role;
SELECT (SELECT count(*) FROM t.group_members) AS memberships,
       (SELECT count(*) - count(DISTINCT (org, name, principal)) FROM t.group_members) AS from_two_sources,
       (SELECT count(*) FROM t.group_members JOIN t.group_assignments USING (org, name) WHERE term = 'expired') AS expired,
       (SELECT count(*) FROM t.allowed WHERE via ~ '^(\w+ \(group g.\)(, )?)+$') AS by_groups_alone;

-- Two queries give the same rows, as often.
CREATE PROCEDURE t.agree(product text, model text) LANGUAGE plpgsql AS $$
BEGIN
    CALL t.is('nobody', format('WITH p AS (%s), m AS (%s) (SELECT ''extra '' || d::text FROM (TABLE p EXCEPT ALL TABLE m) d) '
                               'UNION ALL (SELECT ''missing '' || d::text FROM (TABLE m EXCEPT ALL TABLE p) d) LIMIT 5',
                               product, model), '');
END
$$;

-- What a gateway is told about anyone, members of other organizations included.
CREATE VIEW t.questions AS
SELECT org, principal, action, realm, id, t.org(org) AS org_id
FROM t.places, t.actions, (SELECT DISTINCT principal FROM t.members) p;
GRANT SELECT ON t.questions TO regress_gateway;
\set asked 'SELECT org, principal, action, realm FROM t.questions WHERE '
\set allowed 'SELECT org, principal, action, realm FROM t.allowed'
CALL t.agree(:'asked' || 'defakto_can(principal, action, realm, org)', :'allowed');
CALL t.agree(:'asked' || 'defakto_can(principal, action, id, org_id)', :'allowed');
CALL t.agree(:'asked' || '(defakto.explain(principal, action, realm, org)).allowed', :'allowed');
CALL t.agree('SELECT org, principal, action, realm, via FROM t.places, t.actions, defakto.who_can(action, realm, org)',
             'TABLE t.allowed');
CALL t.agree($$SELECT org, principal, action, split_part(realm, '/', 2), via
               FROM t.members, defakto.permissions(principal, org) JOIN t.actions USING (action)$$,
             $$SELECT org, principal, action, realm, string_agg(via, ', ' ORDER BY place)
               FROM t.grants GROUP BY 1, 2, 3, 4$$);

-- What each member gets when acting: from new plans, and from ones that all members share.
PREPARE clusters AS SELECT name FROM defakto.clusters ORDER BY name COLLATE "C";
PREPARE generated AS SELECT name FROM t.generated ORDER BY name COLLATE "C";
PREPARE written AS SELECT name FROM t.written ORDER BY name COLLATE "C";
CREATE FUNCTION t.disagreements() RETURNS TABLE (compared bigint, wrong text) LANGUAGE sql AS $$
    SELECT count(*), string_agg(format('%s in %s: %s', principal, org, query), E'\n') FILTER (WHERE NOT agrees)
    FROM t.members m, (VALUES
        ('{cluster.read}'::text[], true, 'SELECT name FROM defakto.clusters ORDER BY name COLLATE "C"'),
        ('{cluster.read}', true, 'EXECUTE clusters -- returning'),
        ('{doc.read}', true, 'SELECT name FROM t.generated ORDER BY name COLLATE "C"'),
        ('{doc.read}', true, 'EXECUTE generated -- returning'),
        ('{doc.update}', true, 'SELECT name FROM t.written ORDER BY name COLLATE "C"'),
        ('{doc.update}', true, 'EXECUTE written -- returning'),
        ('{doc.read, doc.delete}', true, 'WITH d AS (DELETE FROM t.generated RETURNING name) SELECT name FROM d ORDER BY name COLLATE "C"'),
        ('{doc.create}', true, 'SELECT concat(org, realm) COLLATE "C" FROM t.places
                                WHERE defakto_can(defakto_principal(), ''doc.create'', id, t.org(org)) ORDER BY 1'),
        ('{cluster.update}', false, 'SELECT (org || realm) COLLATE "C" FROM unnest(defakto_realms(''cluster.update'')) id
                                     LEFT JOIN t.realms USING (id) ORDER BY 1')) q (needs, realmless, query),
    LATERAL (SELECT t.run(principal || ' in ' || org, query, keep => false) OFFSET 0) g (got),
    LATERAL (SELECT coalesce(string_agg(name, ',' ORDER BY name COLLATE "C"), '') FROM (
        SELECT concat(a.org, a.realm) FROM t.allowed a
        WHERE (a.org, a.principal) = (m.org, m.principal) AND a.action = ANY (needs) AND (realmless OR a.realm IS NOT NULL)
        GROUP BY 1 HAVING count(*) = cardinality(needs)) n (name)) w (wanted),
    LATERAL (SELECT got = CASE WHEN query LIKE '%DELETE%' AND NOT EXISTS (
        SELECT FROM t.allowed a WHERE (a.org, a.principal, a.action) = (m.org, m.principal, 'doc.delete'))
        THEN '42501' ELSE wanted END) c (agrees)
$$;
SELECT compared, coalesce('FAILED: ' || wrong, 'none') AS wrong FROM t.disagreements();
SET defakto.plan_variants = off;
DISCARD PLANS;
SELECT compared, coalesce('FAILED: ' || wrong, 'none') AS wrong FROM t.disagreements();

RESET defakto.plan_variants;

-- The other ways to belong. Each table has a row for each place, or for some of each place's authors.
CREATE DOMAIN t.code AS varchar(8);
CREATE TABLE t.bigints AS SELECT concat(org, realm) AS name, substr(org, 4)::bigint AS org, substr(realm, 2)::bigint AS realm FROM t.places;
CREATE TABLE t.texts AS SELECT name, org::text, realm::text FROM t.bigints;
CREATE TABLE t.codes AS SELECT name, org::t.code, realm::t.code FROM t.bigints;
CREATE TABLE t.tenants AS SELECT name, org FROM t.bigints WHERE realm IS NULL;
CREATE TABLE t.teams AS SELECT * FROM t.bigints WHERE realm IS NOT NULL;
CREATE TABLE t.children AS SELECT name FROM t.bigints;
CREATE TABLE t.grandchildren AS SELECT name FROM t.bigints;
CREATE TABLE t.shared AS TABLE t.bigints UNION ALL SELECT 'all', NULL, NULL;
CREATE TABLE t.personal AS SELECT DISTINCT principal AS name FROM t.members;
CREATE TABLE t.writings AS
SELECT concat(org, realm, principal) AS name, org, realm, principal FROM t.places JOIN t.members USING (org)
WHERE t.roll(3, 'wrote', org, realm, principal) = 0;
CREATE TABLE t.authored AS SELECT name, substr(org, 4) AS org, substr(realm, 2) AS realm, principal FROM t.writings;
CREATE TABLE t.referring (org bigint, realm bigint, target text);
ALTER TABLE t.bigints ADD PRIMARY KEY (name);
ALTER TABLE t.tenants ADD PRIMARY KEY (org);
ALTER TABLE t.teams ADD PRIMARY KEY (org, realm);
ALTER TABLE t.children ADD PRIMARY KEY (name), ADD FOREIGN KEY (name) REFERENCES t.bigints ON DELETE CASCADE;
ALTER TABLE t.grandchildren ADD PRIMARY KEY (name), ADD FOREIGN KEY (name) REFERENCES t.children ON DELETE CASCADE;
ALTER TABLE t.referring ADD FOREIGN KEY (target) REFERENCES t.bigints;
SET client_min_messages = error;
DO $$
BEGIN
    PERFORM defakto.protect(('t.' || name)::regclass, 'doc', 'org', 'realm')
    FROM unnest('{bigints, texts, codes, shared, authored, referring}'::text[]) name;
    PERFORM defakto.protect_tenants('t.tenants', 'doc', 'org'), defakto.protect_teams('t.teams', 'doc', 'org', 'realm'),
            defakto.protect_through('t.children', 't.bigints'), defakto.protect_through('t.grandchildren', 't.children'),
            defakto.protect_personal('t.personal', 'name'), defakto.allow_authors('t.authored', 'principal'),
            defakto.allow_shared_rows('t.shared'), defakto.protect_references('t.referring');
END
$$;
RESET client_min_messages;
GRANT ALL ON ALL TABLES IN SCHEMA t TO regress_gateway;

-- The model's rules for them: on which row of which table a member has which action.
CREATE TABLE t.may AS
SELECT relation, org, principal, action, concat(org, realm) AS name
FROM t.allowed, unnest('{bigints, texts, codes, children, grandchildren, shared, tenants, teams}'::text[]) relation
WHERE CASE relation WHEN 'tenants' THEN realm IS NULL WHEN 'teams' THEN realm IS NOT NULL ELSE true END
UNION SELECT 'shared', org, principal, action, 'all' FROM t.allowed WHERE action = 'doc.read'
UNION SELECT 'personal', org, principal, action, principal FROM t.members, t.actions WHERE NOT program
UNION SELECT 'authored', a.org, a.principal, replace(action, '_own', ''), name
FROM t.allowed a JOIN t.writings w ON w.org = a.org AND w.realm IS NOT DISTINCT FROM a.realm
WHERE action !~ '_own' OR w.principal = a.principal;

-- The rows that each member reads, and deletes where a deletion does no more than that. One who may delete nothing is refused.
CREATE TABLE t.reached AS
SELECT relation, verb, who, t.run(who, format(query, relation), keep => false) AS got,
       (SELECT coalesce(string_agg(name, ',' ORDER BY name COLLATE "C"), '') FROM (
            SELECT name FROM t.may WHERE (may.relation, may.org, may.principal) = (r.relation, m.org, m.principal)
              AND action IN ('doc.read', 'doc.' || verb) GROUP BY 1 HAVING count(*) = CASE verb WHEN 'read' THEN 1 ELSE 2 END) n) AS wanted,
       EXISTS (SELECT FROM t.allowed a WHERE (a.org, a.principal) = (m.org, m.principal)
               AND action IN ('doc.' || verb, CASE relation WHEN 'authored' THEN 'doc.' || verb || '_own' END))
           OR verb = 'read' OR relation = 'personal' AS held
FROM (SELECT DISTINCT relation FROM t.may) r, t.members m, concat(principal, ' in ', org) who, (VALUES
    ('read', 'SELECT name FROM t.%s ORDER BY name COLLATE "C"'),
    ('delete', 'WITH d AS (DELETE FROM t.%s RETURNING name) SELECT name FROM d ORDER BY name COLLATE "C"')) q (verb, query)
WHERE verb = 'read' OR relation NOT IN ('tenants', 'teams');
SELECT relation, count(*) AS compared, count(*) FILTER (WHERE wanted <> '') AS with_rows,
       coalesce('FAILED: ' || string_agg(format('%s cannot %s just %s', who, verb, wanted), E'\n')
                              FILTER (WHERE got <> CASE WHEN held THEN wanted ELSE '42501' END), 'none') AS wrong
FROM t.reached GROUP BY 1 ORDER BY relation COLLATE "C";

-- Whoever may create a row can point it at any row of their own organization, and at no other.
SELECT CASE WHEN target.org = a.org THEN 'own' ELSE 'other' END AS organization,
       t.run(principal || ' in ' || a.org, format('INSERT INTO t.referring VALUES (%L, %L, %L)', substr(a.org, 4),
             substr(a.realm, 2), target.org || 'r2'), keep => false) AS outcome, count(*)
FROM (SELECT DISTINCT ON (org, principal) * FROM t.allowed WHERE action = 'doc.create' ORDER BY org, principal, realm) a,
     t.organizations target
GROUP BY 1, 2 ORDER BY 1, 2;

\i test/teardown.sql
