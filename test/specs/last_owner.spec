# Two Owners are removed at once, and one remains. The second session waits and then fails: with
# 23514 in READ COMMITTED, and with 40001 above it.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  CREATE ROLE regress_gateway;
  SELECT FROM defakto.grant_gateway('regress_gateway'), defakto.create_organization('acme', 'owner@acme.example');
  SET LOCAL defakto.organization = 'acme';
  SELECT FROM defakto.add_user('partner@acme.example', 'owner');
}
teardown
{
  SELECT FROM defakto.organizations, defakto.delete_organization(name);
  DROP OWNED BY regress_gateway;
  DROP ROLE regress_gateway;
}

session first
setup { SET ROLE regress_gateway; SET defakto.principal = 'owner@acme.example'; }
step demote_partner { BEGIN; SELECT FROM defakto.set_role('partner@acme.example', 'auditor'); }
step delete_partner { BEGIN; SELECT FROM defakto.delete_user('partner@acme.example'); }
step step_down      { BEGIN; SELECT FROM defakto.set_role('owner@acme.example', 'auditor'); }
step walk_out       { BEGIN; SELECT FROM defakto.leave_organization(); }
step commit         { COMMIT; }
step rollback       { ROLLBACK; }

session second
setup { SET ROLE regress_gateway; SET defakto.principal = 'partner@acme.example'; }
step read_committed  { SET default_transaction_isolation = 'read committed'; }
step repeatable_read { SET default_transaction_isolation = 'repeatable read'; }
step serializable    { SET default_transaction_isolation = 'serializable'; }
step as_system       { RESET ROLE; RESET defakto.principal; }
step demote_owner    { SELECT FROM defakto.set_role('owner@acme.example', 'auditor', 'acme'); }
step delete_owner    { SELECT FROM defakto.delete_user('owner@acme.example', 'acme'); }
step leave           { SELECT FROM defakto.delete_user('partner@acme.example'); }
step walk_out_too    { SELECT FROM defakto.leave_organization(); }
step update_table    { UPDATE defakto.users SET role = 'auditor' WHERE name = 'owner@acme.example'; }
step take_snapshot   { BEGIN; SELECT; }
step end             { ROLLBACK; }

session judge
step one_owner { SELECT count(*) = 1 AS ok FROM defakto.users WHERE role = 'owner'; }

# They demote each other.
permutation read_committed demote_partner demote_owner commit one_owner
permutation repeatable_read demote_partner demote_owner commit one_owner
permutation serializable demote_partner demote_owner commit one_owner

# They delete each other.
permutation read_committed delete_partner delete_owner commit one_owner
permutation repeatable_read delete_partner delete_owner commit one_owner
permutation serializable delete_partner delete_owner commit one_owner

# Each gives up its own place.
permutation read_committed step_down leave commit one_owner
permutation repeatable_read step_down leave commit one_owner
permutation serializable step_down leave commit one_owner
permutation read_committed walk_out walk_out_too commit one_owner
permutation repeatable_read walk_out walk_out_too commit one_owner
permutation serializable walk_out walk_out_too commit one_owner
permutation read_committed step_down walk_out_too commit one_owner

# The system is bound too.
permutation read_committed as_system demote_partner delete_owner commit one_owner
permutation repeatable_read as_system demote_partner delete_owner commit one_owner
permutation serializable as_system demote_partner delete_owner commit one_owner

# So is a superuser's own DML.
permutation read_committed as_system delete_partner update_table commit one_owner
permutation repeatable_read as_system delete_partner update_table commit one_owner

# With no waiting, from a snapshot that still shows two Owners.
permutation repeatable_read as_system take_snapshot demote_partner commit demote_owner end one_owner

# If the first rolls back, the second succeeds.
permutation read_committed demote_partner demote_owner rollback one_owner
