# A realm role is assigned while its realm, holder or role is deleted. In either order, no assignment
# outlives what it names.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  CREATE ROLE regress_gateway;
  SELECT FROM defakto.grant_gateway('regress_gateway'), defakto.create_organization('acme', 'owner@acme.example');
  SET LOCAL defakto.organization = 'acme';
  SELECT FROM defakto.add_user('lead@acme.example', 'auditor'), defakto.create_role('on_call', ARRAY['cluster.update'], 'realm');
  INSERT INTO defakto.trust_domains (organization_id, name) SELECT id, 'acme.example' FROM defakto.organizations;
  INSERT INTO defakto.realms (trust_domain_id, name) VALUES (defakto.trust_domain_id('acme.example'), 'webapp');
}
teardown
{
  SELECT FROM defakto.organizations, defakto.delete_organization(name);
  DROP OWNED BY regress_gateway;
  DROP ROLE regress_gateway;
}

session assigner
setup { SET ROLE regress_gateway; SET defakto.principal = 'owner@acme.example'; }
step begin_assign  { BEGIN; }
step assign        { SELECT FROM defakto.assign_realm_role('lead@acme.example', 'webapp', 'on_call'); }
step commit_assign { COMMIT; }

session deleter
setup { SET ROLE regress_gateway; SET defakto.principal = 'owner@acme.example'; }
step begin_delete  { BEGIN; }
step begin_old     { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step delete_realm  { DELETE FROM defakto.realms; }
step delete_user   { SELECT FROM defakto.delete_user('lead@acme.example'); }
step delete_role   { SELECT FROM defakto.delete_role('on_call'); }
step commit_delete { COMMIT; }

session judge
step gone { SELECT count(*) = 0 AND NOT defakto_can('lead@acme.example', 'cluster.update', 'webapp') AS ok
            FROM defakto.realm_role_assignments; }
step held { SELECT defakto_can('lead@acme.example', 'cluster.update', 'webapp') AS ok; }

# The deletion is first, and the assignment fails.
permutation begin_delete delete_realm assign commit_delete gone
permutation begin_delete delete_user assign commit_delete gone
permutation begin_delete delete_role assign commit_delete gone

# The assignment is first. It goes with its realm or its holder, and keeps its role in use.
permutation begin_assign assign delete_realm commit_assign gone
permutation begin_assign assign delete_user commit_assign gone
permutation begin_assign assign delete_role commit_assign held

# A deletion whose snapshot misses the assignment fails.
permutation begin_assign assign begin_old delete_realm commit_assign commit_delete held
permutation begin_assign assign begin_old delete_user commit_assign commit_delete held
permutation begin_assign assign begin_old delete_role commit_assign commit_delete held
