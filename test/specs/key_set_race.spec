# Steps on one deployment's key sets come one after another, and exactly one set ends up active.
# The sets are told apart by their lifetimes.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  CREATE ROLE regress_gateway;
  SELECT FROM defakto.grant_gateway('regress_gateway'), defakto.create_organization('acme', 'owner@acme.example');
  SET LOCAL defakto.organization = 'acme';
  INSERT INTO defakto.trust_domains (organization_id, name) SELECT id, 'keys.example' FROM defakto.organizations;
  INSERT INTO defakto.trust_domain_keys (trust_domain_id, deployment, public_key)
  SELECT id, 'east', encode(sha256('east'), 'base64') FROM defakto.trust_domains;
  SELECT FROM defakto.deployments, generate_series(1, 3) n, defakto.prepare_key_set(id, n * interval '1 day');
  CREATE VIEW sets WITH (security_invoker) AS
  SELECT id, state, rank() OVER (ORDER BY expires_at) AS n FROM defakto.key_sets;
  GRANT SELECT ON sets TO PUBLIC;
}
teardown
{
  DROP VIEW sets;
  SELECT FROM defakto.organizations, defakto.delete_organization(name);
  DROP OWNED BY regress_gateway;
  DROP ROLE regress_gateway;
}

session first
setup { SET ROLE regress_gateway; SET defakto.principal = 'owner@acme.example'; }
step activate_1 { BEGIN; SELECT FROM defakto.activate_key_set((SELECT id FROM sets WHERE n = 1)); }
step taint_2    { BEGIN; SELECT FROM defakto.taint_key_set((SELECT id FROM sets WHERE n = 2)); }
step commit     { COMMIT; }

session second
setup { SET ROLE regress_gateway; SET defakto.principal = 'owner@acme.example'; }
step read_committed  { SET default_transaction_isolation = 'read committed'; }
step repeatable_read { SET default_transaction_isolation = 'repeatable read'; }
step activate_2      { SELECT FROM defakto.activate_key_set((SELECT id FROM sets WHERE n = 2)); }
step activate_3      { SELECT FROM defakto.activate_key_set((SELECT id FROM sets WHERE n = 3)); }
step taint_1         { SELECT FROM defakto.taint_key_set((SELECT id FROM sets WHERE n = 1)); }
step only_1          { SELECT array_agg(n) = ARRAY[1::bigint] AS ok FROM sets WHERE state = 'active'; }
step only_2          { SELECT array_agg(n) = ARRAY[2::bigint] AS ok FROM sets WHERE state = 'active'; }
step only_3          { SELECT array_agg(n) = ARRAY[3::bigint] AS ok FROM sets WHERE state = 'active'; }

# The later activation wins, or above READ COMMITTED fails, whether or not a set was active before.
permutation read_committed activate_1 activate_2 commit only_2
permutation read_committed activate_3 activate_1 activate_2 commit only_2
permutation repeatable_read activate_1 activate_2 commit only_1
permutation repeatable_read activate_3 activate_1 activate_2 commit only_1

# A set that has just become active is not tainted, nor one that was just tainted activated.
permutation read_committed activate_1 taint_1 commit only_1
permutation read_committed activate_3 taint_2 activate_2 commit only_3
