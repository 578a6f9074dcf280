# A user is renamed while being given a role, a group or a personal row. Nothing stays under the old
# name, where the next user of that name would find it.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  CREATE ROLE regress_gateway;
  SELECT FROM defakto.grant_gateway('regress_gateway'), defakto.create_organization('acme', 'owner@acme.example');
  SET LOCAL defakto.organization = 'acme';
  SELECT FROM defakto.add_user('old@acme.example', 'auditor'), defakto.create_realm('webapp'), defakto.create_group('team', NULL, 'team');
  CREATE TABLE prefs (who text PRIMARY KEY);
  GRANT INSERT ON prefs TO regress_gateway;
  SELECT FROM defakto.protect_personal('prefs', 'who');
}
teardown
{
  SELECT FROM defakto.organizations, defakto.delete_organization(name);
  DROP TABLE prefs;
  DELETE FROM defakto._group_syncs;
  DROP OWNED BY regress_gateway;
  DROP ROLE regress_gateway;
}

session renamer
step begin_rename  { BEGIN; }
step rename        { SELECT FROM defakto.rename_user('old@acme.example', 'new@acme.example'); }
step commit_rename { COMMIT; }

session giver
step begin         { BEGIN; }
step take_snapshot { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT; }
step assign        { SELECT FROM defakto.assign_realm_role('old@acme.example', 'webapp', organization => 'acme'); }
step add           { SELECT FROM defakto.add_to_group('old@acme.example', 'team', 'acme'); }
step sync          { SELECT FROM defakto.sync_groups('old@acme.example', ARRAY['team'], 'hr'); }
step write_row     { SET LOCAL ROLE regress_gateway; SET LOCAL defakto.principal = 'old@acme.example';
                     INSERT INTO prefs VALUES ('old@acme.example'); }
step commit        { COMMIT; }

session judge
step none  { SELECT NOT EXISTS (SELECT FROM defakto.realm_role_assignments UNION ALL SELECT FROM defakto.group_members) AS ok; }
step moved { SELECT array_agg(principal) = ARRAY['new@acme.example'] AS ok
             FROM (SELECT principal FROM defakto.realm_role_assignments UNION ALL SELECT principal FROM defakto.group_members) p; }
step kept  { SELECT count(*) = 1 AS ok FROM prefs JOIN defakto.users ON name = who; }

# The rename is first, and the other fails.
permutation begin_rename rename assign commit_rename none
permutation begin_rename rename add commit_rename none
permutation begin_rename rename sync commit_rename none
permutation take_snapshot rename assign commit none
permutation take_snapshot rename add commit none

# The rename is second, and takes along what was given.
permutation begin assign rename commit moved
permutation begin add rename commit moved
permutation begin sync rename commit moved

# It waits for a row that is being written, and is refused.
permutation begin write_row rename commit kept
