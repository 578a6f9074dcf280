# Two calls of apply with one document both succeed, and the second finds nothing left to do.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  SELECT FROM defakto.create_organization('acme', 'owner@acme.example');
  CREATE TABLE documents AS SELECT
    jsonb_build_object('organizations', jsonb_build_object('acme', jsonb_build_object('owner', 'new@acme.example'))) AS member,
    jsonb_build_object('organizations', jsonb_build_object('new', jsonb_build_object('owner', 'new@acme.example'))) AS tenant,
    defakto.export('acme') AS unchanged;
}
teardown
{
  SELECT FROM defakto.organizations, defakto.delete_organization(name);
  DROP TABLE documents;
}

session first
step member { BEGIN; SELECT count(*) = 1 AS ok FROM documents, defakto.apply(member); }
step tenant { BEGIN; SELECT count(*) = 2 AS ok FROM documents, defakto.apply(tenant); }
step commit { COMMIT; }

session second
step member_too { SELECT count(*) = 0 AS ok FROM documents, defakto.apply(member); }
step tenant_too { SELECT count(*) = 0 AS ok FROM documents, defakto.apply(tenant); }
step unchanged  { SELECT count(*) = 0 AS ok FROM documents, defakto.apply(unchanged); }

permutation member member_too commit
permutation tenant tenant_too commit

# A call that changes nothing waits for nobody.
permutation member unchanged commit
