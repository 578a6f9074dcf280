# An invitation is good once. The session that comes second waits, and then fails.

setup
{
  SET client_min_messages = warning;
  CREATE EXTENSION IF NOT EXISTS defakto_rbac;
  CREATE ROLE regress_gateway;
  SELECT FROM defakto.grant_gateway('regress_gateway'), defakto.create_organization('acme', 'owner@acme.example');
  SET LOCAL defakto.organization = 'acme';
  CREATE TABLE letter AS SELECT defakto.invite_user('new@acme.example', 'operator') AS code;
  GRANT SELECT ON letter TO PUBLIC;
}
teardown
{
  DROP TABLE letter;
  SELECT FROM defakto.organizations, defakto.delete_organization(name);
  DROP OWNED BY regress_gateway;
  DROP ROLE regress_gateway;
}

session first
setup { SET ROLE regress_gateway; SET defakto.principal = 'new@acme.example'; }
step accept   { BEGIN; SELECT FROM letter, defakto.accept_invitation(code); }
step rollback { ROLLBACK; }
step commit   { COMMIT; }

session second
setup { SET ROLE regress_gateway; SET defakto.principal = 'new@acme.example'; }
step read_committed  { SET default_transaction_isolation = 'read committed'; }
step repeatable_read { SET default_transaction_isolation = 'repeatable read'; }
step accept_too      { SELECT FROM letter, defakto.accept_invitation(code); }

session system
step withdraw  { BEGIN; SELECT FROM defakto.delete_invitation('new@acme.example', 'acme'); }
step withdrawn { COMMIT; }
step joined    { SELECT count(*) = 2 AND NOT EXISTS (TABLE defakto.invitations) AS ok FROM defakto.users; }
step stays_out { SELECT count(*) = 1 AS ok FROM defakto.users; }

# Two sessions accept it.
permutation read_committed accept accept_too commit joined
permutation repeatable_read accept accept_too commit joined

# It is withdrawn while it is accepted.
permutation read_committed withdraw accept_too withdrawn stays_out
permutation repeatable_read withdraw accept_too withdrawn stays_out

# An acceptance that rolls back has not used it.
permutation read_committed accept accept_too rollback joined
