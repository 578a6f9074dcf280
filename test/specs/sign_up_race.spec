# Sign-up refuses a key whose rows, or whose deleted organization, its snapshot does not show.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  CREATE ROLE regress_gateway;
  SELECT FROM defakto.grant_gateway('regress_gateway');
  GRANT EXECUTE ON FUNCTION defakto.create_organization TO regress_gateway;
  SELECT FROM unnest(ARRAY['read', 'create', 'update', 'delete']) verb, defakto.define_action('race.' || verb, 'auditor');
  CREATE TABLE accounts (id integer PRIMARY KEY);
  CREATE TABLE projects (account_id integer PRIMARY KEY);
  GRANT SELECT, INSERT ON accounts TO regress_gateway;
  SELECT FROM defakto.protect_tenants('accounts', 'race') a, defakto.protect('projects', 'race', 'account_id') b;
}
teardown
{
  DROP TABLE accounts, projects;
  DROP OWNED BY regress_gateway;
  DROP ROLE regress_gateway;
  DROP EXTENSION defakto_rbac;
}

session system
step load_rows { INSERT INTO projects VALUES (7); }
step begin     { BEGIN; }
step adopt     { SELECT FROM defakto.adopt_organization('acme', 'owner@acme.example', '7'); }
step delete    { SELECT FROM defakto.delete_organization('key:7'); }
step commit    { COMMIT; }
step rollback  { ROLLBACK; }

session founder
setup { SET ROLE regress_gateway; SET defakto.principal = 'founder@corp.example'; }
step take_snapshot { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT; }
step sign_up       { INSERT INTO accounts VALUES (7) RETURNING id; }
step end           { ROLLBACK; }

permutation take_snapshot load_rows sign_up end
permutation take_snapshot adopt sign_up end
permutation take_snapshot adopt delete sign_up end
permutation begin adopt sign_up commit
permutation begin adopt delete sign_up commit

# Only this one succeeds.
permutation begin adopt sign_up rollback
