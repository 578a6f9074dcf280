# A parent is deleted while a child is inserted. In either order no child is left without its parent,
# or in another realm than its parent.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  CREATE ROLE regress_gateway;
  SELECT FROM defakto.grant_gateway('regress_gateway'), defakto.create_organization('acme', 'owner@acme.example');
  SET LOCAL defakto.organization = 'acme';
  INSERT INTO defakto.trust_domains (organization_id, name) SELECT id, name FROM defakto.organizations;
  INSERT INTO defakto.realms (id, trust_domain_id, name)
  SELECT md5(realm)::uuid, id, realm FROM defakto.trust_domains, unnest(ARRAY['empty', 'webapp']) realm;
  INSERT INTO defakto.clusters (id, realm_id, name) VALUES (md5('web-1')::uuid, defakto.realm_id('webapp'), 'web-1');
}
teardown
{
  SELECT FROM defakto.organizations, defakto.delete_organization(name);
  DROP OWNED BY regress_gateway;
  DROP ROLE regress_gateway;
}

session child
setup { SET ROLE regress_gateway; SET defakto.principal = 'owner@acme.example'; }
step begin_insert  { BEGIN; }
step begin_old     { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step add_cluster   { INSERT INTO defakto.clusters (realm_id, name) VALUES (defakto.realm_id('empty'), 'new'); }
step add_version   { INSERT INTO defakto.cluster_versions (cluster_id) VALUES (md5('web-1')::uuid); }
step add_slowly    { WITH added AS (INSERT INTO defakto.cluster_versions (cluster_id) VALUES (md5('web-1')::uuid)
                                    RETURNING pg_advisory_xact_lock(1)) SELECT FROM added; }
step commit_insert { COMMIT; }

session parent
setup { SET ROLE regress_gateway; SET defakto.principal = 'owner@acme.example'; }
step begin_delete   { BEGIN; }
step delete_realm   { DELETE FROM defakto.realms WHERE name = 'empty'; }
step delete_cluster { DELETE FROM defakto.clusters; }
step move_cluster   { DELETE FROM defakto.clusters;
                      INSERT INTO defakto.clusters (id, realm_id, name)
                      VALUES (md5('web-1')::uuid, defakto.realm_id('empty'), 'web-1'); }
step rename_cluster { UPDATE defakto.clusters SET name = 'web-2'; }
step commit_delete  { COMMIT; }

session judge
step hold       { BEGIN; SELECT FROM pg_advisory_xact_lock(1); }
step release    { COMMIT; }
step delete_all { BEGIN; SELECT FROM defakto.delete_organization('acme'); }
step no_orphans
{
  SELECT NOT EXISTS (SELECT realm_id FROM defakto.clusters EXCEPT SELECT id FROM defakto.realms)
     AND NOT EXISTS (SELECT cluster_id, realm_id FROM defakto.cluster_versions
                     EXCEPT SELECT id, realm_id FROM defakto.clusters) AS ok;
}

# The deletion is first, and the insert fails.
permutation begin_delete delete_realm add_cluster commit_delete no_orphans
permutation begin_delete delete_cluster add_version commit_delete no_orphans
permutation delete_all add_version release no_orphans

# A new name is a new key, so the insert waits. It then fills from the new row, or above READ COMMITTED fails.
permutation begin_delete rename_cluster add_version commit_delete no_orphans
permutation begin_old begin_delete rename_cluster add_version commit_delete commit_insert no_orphans

# The insert is first. A cluster keeps its realm, and a version goes with its cluster.
permutation begin_insert add_cluster delete_realm commit_insert no_orphans
permutation begin_insert add_version delete_cluster commit_insert no_orphans

# Making the cluster again in another realm, under the same id, waits for a version that was filled in
# from it and whose foreign key is not yet checked.
permutation hold add_slowly move_cluster release no_orphans
