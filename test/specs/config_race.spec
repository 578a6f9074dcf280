# Two sessions update one config. No section is lost, and no version is made twice.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  CREATE ROLE regress_gateway;
  SELECT FROM defakto.grant_gateway('regress_gateway'), defakto.create_organization('acme', 'owner@acme.example');
  SET LOCAL defakto.organization = 'acme';
}
teardown
{
  SELECT FROM defakto.organizations, defakto.delete_organization(name);
  DROP OWNED BY regress_gateway;
  DROP ROLE regress_gateway;
}

session first
setup { SET ROLE regress_gateway; SET defakto.principal = 'owner@acme.example'; }
step set_a  { BEGIN; SELECT defakto.update_config('organization', NULL, jsonb_build_object('a', 1)) = 1 AS ok; }
step commit { COMMIT; }

session second
setup { SET ROLE regress_gateway; SET defakto.principal = 'owner@acme.example'; }
step read_committed  { SET default_transaction_isolation = 'read committed'; }
step repeatable_read { SET default_transaction_isolation = 'repeatable read'; }
step set_b           { SELECT defakto.update_config('organization', NULL, jsonb_build_object('b', 2)) = 2 AS ok; }
step set_b_if_new    { SELECT defakto.update_config('organization', NULL, jsonb_build_object('b', 2), expected_version => 0); }
step set_a_too       { SELECT defakto.update_config('organization', NULL, jsonb_build_object('a', 1)) = 1 AS ok; }
step has_a           { SELECT array_agg(sections) = ARRAY[jsonb_build_object('a', 1)] AS ok FROM defakto.config_versions; }
step has_both        { SELECT defakto.get_config('organization') = jsonb_build_object('a', 1, 'b', 2) AS ok; }

# The second builds on the first, and makes no version if that leaves nothing to change.
permutation read_committed set_a set_b commit has_both
permutation read_committed set_a set_a_too commit has_a

# It fails if it expected the version before, or if its snapshot misses the first.
permutation read_committed set_a set_b_if_new commit has_a
permutation repeatable_read set_a set_b commit has_a
permutation repeatable_read set_a set_b_if_new commit has_a
