-- Organizations, realms and principals, numbered so that a client can work out who sees what.
--
--   realm r       even ones are in the large organization, 0; odd ones go five to a small one
--   principal p   is at home in realm p % :realms. If p / :realms is even, it is an Operator of that
--                 organization. Otherwise it sees only that realm and the next two, as Realm Admin.
--   regional@     sees only a tenth of all realms, in the large organization

CREATE EXTENSION defakto_rbac;
CREATE SCHEMA bench;
GRANT USAGE ON SCHEMA bench TO PUBLIC;

-- Scattered like a random id, and cheap enough not to hide what is measured.
CREATE FUNCTION bench.id(n integer) RETURNS uuid LANGUAGE sql STABLE PARALLEL SAFE
RETURN reverse(lpad(n::text, 32, '0'))::uuid;
CREATE FUNCTION bench.principal(p integer) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 'member-' || p::text || '@corp.example';
CREATE FUNCTION bench.organization(r integer) RETURNS integer LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN r % 2 * (1 + r / 10);
CREATE FUNCTION bench.next_realm(r integer, step integer) RETURNS integer LANGUAGE sql IMMUTABLE
RETURN r / 10 * 10 + (r + 2 * step) % 10;

-- As in a restore, whose statements give the rows' ids: nothing is filled in or audited.
SET row_security = off;
SET check_function_bodies = off;

INSERT INTO defakto.organizations (id, name)
SELECT bench.id(o), 'org-' || o FROM generate_series(0, :realms / 10) o;

INSERT INTO defakto.roles (id, organization_id, name, scope, builtin)
SELECT gen_random_uuid(), o.id, r, CASE r WHEN 'realm_admin' THEN 'realm' ELSE 'organization' END, r <> 'confined'
FROM defakto.organizations o,
     unnest('{auditor, operator, manager, administrator, owner, realm_admin, confined}'::text[]) r;

INSERT INTO defakto.trust_domains (id, organization_id, name)
SELECT id, id, name || '.example' FROM defakto.organizations;

INSERT INTO defakto.realms (id, organization_id, trust_domain_id, name)
SELECT bench.id(r), bench.id(bench.organization(r)), bench.id(bench.organization(r)), 'realm-' || r
FROM generate_series(0, :realms - 1) r;

INSERT INTO defakto.users (id, organization_id, name, role)
SELECT bench.id(p), bench.id(bench.organization(p % :realms)), bench.principal(p),
       CASE p / :realms % 2 WHEN 0 THEN 'operator' ELSE 'confined' END
FROM generate_series(0, :realms * 10 - 1) p
UNION ALL
SELECT bench.id(:realms * 10), bench.id(0), 'regional@corp.example', 'confined'
UNION ALL
SELECT gen_random_uuid(), id, format('owner@%s.example', name), 'owner' FROM defakto.organizations;

INSERT INTO defakto.realm_role_assignments (id, organization_id, user_id, principal, realm_id, role)
SELECT gen_random_uuid(), bench.id(bench.organization(p % :realms)), bench.id(p), bench.principal(p),
       bench.id(bench.next_realm(p % :realms, step)), 'realm_admin'
FROM generate_series(0, :realms * 10 - 1) p, generate_series(0, 2) step WHERE p / :realms % 2 = 1
UNION ALL
SELECT gen_random_uuid(), bench.id(0), bench.id(:realms * 10), 'regional@corp.example',
       bench.id(r), 'realm_admin'
FROM generate_series(0, :realms - 1, 10) r;

RESET row_security;
RESET check_function_bodies;
