# Syncs run beside each other, and beside a change of an external id. The outcome is that of some order.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  CREATE ROLE regress_gateway;
  SELECT FROM defakto.grant_gateway('regress_gateway'), defakto.create_organization('acme', 'owner@acme.example');
  SET LOCAL defakto.organization = 'acme';
  SELECT FROM defakto.create_organization('globex', 'owner@acme.example');
  SELECT FROM unnest(ARRAY['a', 'b']) name, defakto.create_group(name, NULL, name);
  RESET defakto.organization;
  SELECT FROM defakto.create_group('g', NULL, 'g', 'globex');
}
teardown
{
  SELECT FROM defakto.organizations, defakto.delete_organization(name);
  DELETE FROM defakto._group_syncs;
  DROP OWNED BY regress_gateway;
  DROP ROLE regress_gateway;
}

session first
step begin        { BEGIN; }
step sync_a       { SELECT FROM defakto.sync_groups('owner@acme.example', ARRAY['a'], 'hr', 'acme'); }
step sync_none    { SELECT FROM defakto.sync_groups('owner@acme.example', ARRAY[]::text[], 'hr', 'acme'); }
step token_100_a  { SELECT FROM defakto._sync_token_groups('owner@acme.example', ARRAY['a'], 'sso', to_timestamp(100), NULL); }
step token_101_a  { SELECT FROM defakto._sync_token_groups('owner@acme.example', ARRAY['a'], 'sso', to_timestamp(101), NULL); }
step commit       { COMMIT; }

session second
step begin_2       { BEGIN; }
step take_snapshot { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT; }
step sync_b        { SELECT FROM defakto.sync_groups('owner@acme.example', ARRAY['b'], 'hr', 'acme'); }
step sync_globex   { SELECT FROM defakto.sync_groups('owner@acme.example', ARRAY['g'], 'hr', 'globex'); }
step token_100_b   { SELECT FROM defakto._sync_token_groups('owner@acme.example', ARRAY['b'], 'sso', to_timestamp(100), NULL); }
step token_102_b   { SELECT FROM defakto._sync_token_groups('owner@acme.example', ARRAY['b'], 'sso', to_timestamp(102), NULL); }
step change_id     { SELECT FROM defakto.update_group('a', NULL, 'other', 'acme'); }
step commit_2      { COMMIT; }

session judge
step in_a    { SELECT array_agg(external_id) = ARRAY['a'] AS ok FROM defakto.group_members; }
step in_b    { SELECT array_agg(external_id) = ARRAY['b'] AS ok FROM defakto.group_members; }
step in_a_g  { SELECT array_agg(external_id ORDER BY external_id) = ARRAY['a', 'g'] AS ok FROM defakto.group_members; }
step in_none { SELECT count(*) = 0 AS ok FROM defakto.group_members; }

# The later sync wins, and one that waits for its turn is not taken for an old one.
permutation begin sync_a sync_b commit in_b
permutation begin sync_none sync_globex sync_a commit in_a_g
permutation take_snapshot sync_a sync_b commit_2 in_a

# The newer token wins, whichever comes first.
permutation begin token_101_a token_102_b commit in_b
permutation begin token_101_a token_100_b commit in_a
permutation token_100_a begin token_101_a token_100_b commit in_a

# No membership outlives the external id that it was given under.
permutation begin sync_a change_id commit in_none
permutation begin_2 change_id sync_a commit_2 in_none
permutation take_snapshot sync_a change_id commit_2 in_a
