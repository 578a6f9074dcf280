# Changes of database roles' access take turns, and so do a role's actions and undefine_action.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  CREATE ROLE regress_a;
  CREATE ROLE regress_b;
  SELECT FROM defakto.create_organization('acme', 'owner@acme.example'), defakto.define_action('doc.read', 'owner');
  SELECT FROM defakto.create_role('reader', ARRAY[]::text[], organization => 'acme');
}
teardown
{
  SELECT FROM defakto.delete_organization('acme');
  DELETE FROM defakto._actions WHERE basis = 'custom';
  DELETE FROM defakto.db_roles;
  DROP ROLE regress_a, regress_b;
}

session first
step grant_a    { BEGIN; SELECT FROM defakto.grant_login('regress_a', 'owner@acme.example'); }
step undefine   { BEGIN; SELECT FROM defakto.undefine_action('doc.read'); }
step use_first  { BEGIN; SELECT FROM defakto.update_role('reader', ARRAY['doc.read'], organization => 'acme'); }
step commit     { COMMIT; }

session second
step repeatable_read { SET default_transaction_isolation = 'repeatable read'; }
step grant_b       { SELECT FROM defakto.grant_login('regress_b', 'owner@acme.example'); }
step revoke_a      { SELECT FROM defakto.revoke_access('regress_a'); }
step use           { SELECT FROM defakto.update_role('reader', ARRAY['doc.read'], organization => 'acme'); }
step undefine_next { SELECT FROM defakto.undefine_action('doc.read'); }
teardown { RESET ALL; }

session judge
step both_in  { SELECT count(*) = 2 AS ok FROM defakto.db_roles WHERE defakto._is_let_in(db_role); }
step none_in  { SELECT count(*) = 0 AS ok FROM defakto.db_roles; }
step redefine { SELECT FROM defakto.define_action('doc.read', 'owner'); }
step unused   { SELECT cardinality(actions) = 0 AS ok FROM defakto.roles WHERE name = 'reader'; }

permutation grant_a grant_b commit both_in
permutation repeatable_read grant_a grant_b commit both_in
permutation grant_a revoke_a commit none_in

# A revocation that cannot see the grant fails, and does not report that there was none.
permutation repeatable_read grant_a revoke_a commit

permutation undefine use commit unused
permutation use_first undefine_next commit
permutation repeatable_read use_first undefine_next commit redefine unused
