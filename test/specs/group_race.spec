# Someone joins a group while it is given a role. The joining is judged by what the group then holds.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  CREATE ROLE regress_gateway;
  SELECT FROM defakto.grant_gateway('regress_gateway'), defakto.create_organization('acme', 'owner@acme.example');
  SET LOCAL defakto.organization = 'acme';
  SELECT FROM defakto.create_role('clerk', ARRAY['role_assignment.create']), defakto.create_realm('webapp'), defakto.create_group('team');
  SELECT FROM defakto.add_user('clerk@acme.example', 'clerk');
}
teardown
{
  SELECT FROM defakto.organizations, defakto.delete_organization(name);
  DELETE FROM defakto._group_syncs;
  DROP OWNED BY regress_gateway;
  DROP ROLE regress_gateway;
}

session owner
setup { SET ROLE regress_gateway; SET defakto.principal = 'owner@acme.example'; }
step give_role       { BEGIN; SELECT FROM defakto.update_group('team', 'operator'); }
step give_realm_role { BEGIN; SELECT FROM defakto.assign_group_realm_role('team', 'webapp'); }
step commit          { COMMIT; }
step rollback        { ROLLBACK; }

session clerk
setup { SET ROLE regress_gateway; SET defakto.principal = 'clerk@acme.example'; }
step take_snapshot { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT; }
step join          { SELECT FROM defakto.add_to_group('clerk@acme.example', 'team'); }
step tie           { SELECT FROM defakto.update_group('team', external_id => 'everyone'); }
step end           { COMMIT; }

session judge
step refused { SELECT NOT EXISTS (TABLE defakto.group_members) AND external_id IS NULL AS ok FROM defakto.groups; }
step joined  { SELECT count(*) = 1 AS ok FROM defakto.group_members; }

permutation give_role join commit refused
permutation give_role tie commit refused
permutation give_realm_role join commit refused
permutation give_realm_role tie commit refused

# From a snapshot that does not show the role.
permutation take_snapshot give_role commit join end refused
permutation take_snapshot give_realm_role commit join end refused

permutation give_realm_role join rollback joined
