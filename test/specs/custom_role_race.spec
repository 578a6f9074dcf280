# Two changes of custom roles that are each valid alone. The second waits, and then fails.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  CREATE ROLE regress_gateway;
  SELECT FROM defakto.grant_gateway('regress_gateway'), defakto.create_organization('acme', 'owner@acme.example');
  SET LOCAL defakto.organization = 'acme';
  SELECT FROM defakto.create_role('a', ARRAY['user.read']);
  SELECT FROM defakto.create_role('b', ARRAY['role.read']);
  SELECT FROM defakto.add_user('admin@acme.example', 'administrator');
}
teardown
{
  SELECT FROM defakto.organizations, defakto.delete_organization(name);
  DROP OWNED BY regress_gateway;
  DROP ROLE regress_gateway;
}

session first
setup { SET ROLE regress_gateway; SET defakto.principal = 'owner@acme.example'; }
step a_inherits_b { BEGIN; SELECT FROM defakto.update_role('a', inherits => 'b'); }
step a_inherits_y { BEGIN; SELECT FROM defakto.update_role('a', inherits => 'y'); }
step c_inherits_b { BEGIN; SELECT FROM defakto.create_role('c', ARRAY[]::text[], inherits => 'b'); }
step delete_a     { BEGIN; SELECT FROM defakto.delete_role('a'); }
step widen_a      { BEGIN; SELECT FROM defakto.update_role('a', ARRAY['user.delete']); }
step give_b       { BEGIN; SELECT FROM defakto.set_role('admin@acme.example', 'b'); }
step commit       { COMMIT; }

session second
setup { SET ROLE regress_gateway; SET defakto.principal = 'admin@acme.example'; }
step read_committed  { SET default_transaction_isolation = 'read committed'; }
step repeatable_read { SET default_transaction_isolation = 'repeatable read'; }
step b_inherits_a    { SELECT FROM defakto.update_role('b', inherits => 'a'); }
step b_inherits_x    { SELECT FROM defakto.update_role('b', inherits => 'x'); }
step delete_b        { SELECT FROM defakto.delete_role('b'); }

session judge
step add_heirs   { SELECT FROM defakto.create_role('x', ARRAY[]::text[], inherits => 'a', organization => 'acme');
                   SELECT FROM defakto.create_role('y', ARRAY[]::text[], inherits => 'b', organization => 'acme'); }
step b_as_it_was { SELECT count(*) = 1 AS ok FROM defakto.roles WHERE name = 'b' AND inherits IS NULL; }

# A cycle.
permutation read_committed a_inherits_b b_inherits_a commit b_as_it_was
permutation repeatable_read a_inherits_b b_inherits_a commit b_as_it_was

# A cycle of four, in which the two sessions write no role in common.
permutation repeatable_read add_heirs a_inherits_y b_inherits_x commit b_as_it_was

# Deleting a role that has just got an heir.
permutation read_committed c_inherits_b delete_b commit b_as_it_was
permutation repeatable_read c_inherits_b delete_b commit b_as_it_was

# Deleting a role that has just got a holder.
permutation read_committed give_b delete_b commit b_as_it_was
permutation repeatable_read give_b delete_b commit b_as_it_was

# Inheriting from a role that has just been deleted.
permutation read_committed delete_a b_inherits_a commit b_as_it_was
permutation repeatable_read delete_a b_inherits_a commit b_as_it_was

# Inheriting from a role that has just got an action that the Administrator lacks.
permutation read_committed widen_a b_inherits_a commit b_as_it_was
permutation repeatable_read widen_a b_inherits_a commit b_as_it_was
