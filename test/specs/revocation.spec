# Once a change of access has committed, the next statement obeys it, in a transaction that is
# already open at any level. Every "ok" is true, and only "write_refused" and "check_refused" fail.
#
# Each kind of statement comes first after the change in a permutation of its own, having run before
# it too: it then takes no new lock, which would make the server deliver invalidations by itself.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  CREATE ROLE regress_gateway;
  SELECT FROM defakto.grant_gateway('regress_gateway'), defakto.create_organization('acme', 'owner@acme.example');
  SET LOCAL defakto.organization = 'acme';
  SELECT FROM defakto.create_role('nothing', ARRAY[]::text[]);
  SELECT FROM defakto.create_role('builder', ARRAY['cluster.create']);
  SELECT FROM defakto.add_user('lead@acme.example', 'nothing');
  INSERT INTO defakto.trust_domains (organization_id, name) SELECT id, 'acme.example' FROM defakto.organizations;
  INSERT INTO defakto.realms (trust_domain_id, name) SELECT id, 'payments' FROM defakto.trust_domains;
  INSERT INTO defakto.clusters (realm_id, name) SELECT id, 'pay-1' FROM defakto.realms;
  SELECT FROM defakto.assign_realm_role('lead@acme.example', 'payments');
}
teardown
{
  SELECT FROM defakto.set_minimum_role('cluster.create', 'operator');
  SELECT FROM defakto.organizations, defakto.delete_organization(name);
  DROP OWNED BY regress_gateway;
  DROP ROLE regress_gateway;
}

session lead
setup
{
  SET ROLE regress_gateway;
  SET defakto.principal = 'lead@acme.example';
  SET plan_cache_mode = force_generic_plan;
  SET client_min_messages = error;
  PREPARE sees (bigint) AS SELECT count(*) = $1 AS ok FROM defakto.clusters;
  PREPARE write AS UPDATE defakto.clusters SET description = 'new';
}
step read_committed  { BEGIN ISOLATION LEVEL READ COMMITTED; }
step repeatable_read { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step serializable    { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step take_snapshot   { SELECT; }
step may             { SELECT defakto_can('lead@acme.example', 'cluster.create', 'payments') AS ok; }
step may_not         { SELECT NOT defakto_can('lead@acme.example', 'cluster.create', 'payments') AS ok; }
step check_refused   { SELECT defakto_can('lead@acme.example', 'cluster.create', 'payments'); }
step sees_one        { EXECUTE sees (1); }
step sees_none       { EXECUTE sees (0); }
step write           { EXECUTE write; }
step write_refused   { EXECUTE write; }
step open_cursor     { DECLARE old CURSOR FOR SELECT name FROM defakto.clusters; MOVE old; }
step new_cursor      { DECLARE new CURSOR FOR SELECT count(*) = 0 AS ok FROM defakto.clusters; FETCH new; }
step use_old_cursor  { MOVE ALL old; }
step row_is_old      { SELECT role = 'operator' AS ok FROM defakto.users WHERE name = 'lead@acme.example'; }
step finish          { COMMIT; }
teardown             { ROLLBACK; RESET ROLE; DEALLOCATE ALL; }

session system
setup             { SET defakto.organization = 'acme'; }
step begin        { BEGIN; }
step rollback     { ROLLBACK; }
step revoke       { SELECT FROM defakto.remove_realm_role('lead@acme.example', 'payments'); }
step promote      { SELECT FROM defakto.set_role('lead@acme.example', 'operator'); }
step demote       { SELECT FROM defakto.set_role('lead@acme.example', 'auditor'); }
step give_custom  { SELECT FROM defakto.set_role('lead@acme.example', 'builder'); }
step empty_custom { SELECT FROM defakto.update_role('builder', ARRAY['realm.read']); }
step raise_bar    { SELECT FROM defakto.set_minimum_role('cluster.create', 'manager'); }
step delete_user  { SELECT FROM defakto.delete_user('lead@acme.example'); }
step delete_realm { DELETE FROM defakto.clusters; DELETE FROM defakto.realms; }
step delete_all   { SELECT FROM defakto.delete_organization('acme'); }
step shut_gateway { SELECT FROM defakto.revoke_access('regress_gateway'); }

# A check that reads no table.
permutation read_committed may revoke may_not finish may_not
permutation repeatable_read may revoke may_not finish may_not
permutation serializable may revoke may_not finish may_not

# A prepared read.
permutation read_committed sees_one revoke sees_none
permutation repeatable_read sees_one revoke sees_none
permutation serializable sees_one revoke sees_none

# A prepared write.
permutation read_committed write revoke write_refused
permutation repeatable_read write revoke write_refused
permutation serializable write revoke write_refused

# An open cursor may obey either side, but keeps the role alive for no other statement.
permutation read_committed open_cursor revoke new_cursor use_old_cursor may_not
permutation repeatable_read open_cursor revoke new_cursor use_old_cursor may_not
permutation serializable open_cursor revoke new_cursor use_old_cursor may_not

# A cache that is first filled under an old snapshot, and a grant that arrives under one.
permutation repeatable_read take_snapshot revoke may_not promote may

# A change counts only once it commits.
permutation may begin revoke may rollback may

# The other ways to lose access. The access tables themselves follow the snapshot.
permutation revoke promote repeatable_read may demote may_not row_is_old
permutation revoke promote repeatable_read may raise_bar may_not
permutation revoke give_custom repeatable_read may empty_custom may_not
permutation repeatable_read may delete_user may_not
permutation promote repeatable_read may delete_realm may_not
permutation repeatable_read may delete_all may_not
permutation repeatable_read may shut_gateway check_refused
