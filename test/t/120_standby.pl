# A streaming standby decides as its primary does, obeys a revocation once it is replayed, and is
# right after a promotion.

use strict;
use warnings;

use DefaktoRecipe qw(wait_for_replicas);
use DefaktoRevocation qw(load_tickets check_revocations
  check_waiting_revocation $CAN_READ $SEES_TICKETS $GRANT_LEAD $REVOKE_LEAD);
use DefaktoSession;
use DefaktoTest qw(start_node outcome as_principal as_system);
use PostgreSQL::Test::Cluster;
use Test::More;

my $LEAD = 'lead@acme.example';
my $CLUSTERS = q{SELECT string_agg(name, ' ' ORDER BY name) FROM defakto.clusters};
my $NEW_CLUSTER = q{INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('%s'), 'new') RETURNING name};

my $primary = start_node(
	'primary',
	init => { allows_streaming => 1 },
	conf => "max_connections = 30\nmax_prepared_transactions = 2\nautovacuum = off");
load_tickets($primary);

my $standby = PostgreSQL::Test::Cluster->new('standby');
$primary->backup('base');
$standby->init_from_backup($primary, 'base', has_streaming => 1);
# Pruning on the primary must not cancel the open transactions of this test.
$standby->append_conf('postgresql.conf', 'hot_standby_feedback = on');
$standby->start;

sub catch_up { $primary->wait_for_catchup($standby); return; }

sub pause_replay
{
	$standby->safe_psql('postgres', 'SELECT pg_wal_replay_pause()');
	$standby->poll_query_until('postgres', q{SELECT pg_get_wal_replay_pause_state() = 'paused'})
	  or die 'replay did not pause';
	return;
}

sub resume_replay { $standby->safe_psql('postgres', 'SELECT pg_wal_replay_resume()'); return; }

is(as_principal($standby, $LEAD, $CLUSTERS), 'pay-1 pay-2 shared web-1', 'a member sees her organization');
is(as_principal($standby, 'owner@globex.example', $CLUSTERS), 'lab-1', 'and another sees his');
is(outcome($standby, 'regress_gateway', $CLUSTERS), '', 'no identity, no rows');
is(as_principal($standby, $LEAD, 'SELECT count(*) FROM tickets'), 2, "a table of the user's");
is(as_principal($standby, $LEAD, q{SELECT defakto_require('cluster.create', 'webapp')}), '42501', 'a denial');
is(as_system($standby, "SELECT allowed FROM defakto.explain('$LEAD', 'cluster.create', 'payments', 'acme')"),
	't', 'explain');

check_revocations(
	name => 'once replayed',
	primary => $primary,
	reader => $standby,
	catch_up => \&catch_up,
	levels => [ 'READ COMMITTED', 'REPEATABLE READ' ],
	probes => { check => $CAN_READ, policy => [ "PREPARE probe AS $SEES_TICKETS", 'EXECUTE probe' ] });

my $reader = DefaktoSession->new($standby, 'regress_gateway');

$reader->begin_as($LEAD, 'REPEATABLE READ');
$primary->safe_psql('postgres', "BEGIN; $REVOKE_LEAD; PREPARE TRANSACTION 'change'");
catch_up();
is($reader->outcome($CAN_READ), 't', 'a prepared revocation does not count');
pause_replay();
$primary->safe_psql('postgres', q{COMMIT PREPARED 'change'});
is($reader->outcome($CAN_READ), 't', 'nor one that is committed but not replayed');
resume_replay();
catch_up();
is($reader->outcome($CAN_READ), 'f', 'until it is');
$reader->run('ROLLBACK');

$primary->safe_psql('postgres', "$GRANT_LEAD;" . q{
	SELECT defakto.assign_realm_role('auditor@acme.example', 'payments', 'realm_admin', now() + '1 s', 'acme')});
catch_up();
pause_replay();
is($standby->safe_psql('postgres',
		q{SELECT count(pg_sleep_until(expires_at)) FROM defakto.realm_role_assignments WHERE expires_at IS NOT NULL}),
	1, 'an expiring role has been replayed');
is(as_principal($standby, 'auditor@acme.example', $CAN_READ), 'f', 'and ends with no further replay');
resume_replay();

wait_for_replicas($primary, $standby);
check_waiting_revocation(primary => $primary, reader => $standby, hold => \&pause_replay, release => \&resume_replay);

# The reader's transaction and cache outlast the promotion, as does a prepared revocation.
$primary->safe_psql('postgres', "BEGIN; $REVOKE_LEAD; PREPARE TRANSACTION 'change'");
catch_up();
$reader->begin_as($LEAD, 'REPEATABLE READ');
$reader->run($CAN_READ);
$primary->stop('immediate');
$standby->promote;

is($reader->outcome($CAN_READ), 't', 'after promotion a grant is kept');
is(as_principal($standby, $LEAD, sprintf($NEW_CLUSTER, 'payments')), 'new', 'she can write in her realm');
is(as_principal($standby, $LEAD, sprintf($NEW_CLUSTER, 'webapp')), '42501', 'and not in another');
is(as_system($standby, q{SELECT principal FROM defakto.audit_log WHERE target = 'new'}), $LEAD, 'which is audited');
$standby->safe_psql('postgres', q{COMMIT PREPARED 'change'});
is($reader->outcome($CAN_READ), 'f', "the old primary's prepared revocation reaches a session from before");
$standby->safe_psql('postgres', $GRANT_LEAD);
is($reader->outcome($CAN_READ), 't', 'and so does a new grant');
$reader->quit;

check_revocations(name => 'promoted', primary => $standby, levels => ['SERIALIZABLE'], probes => { check => $CAN_READ });
is($standby->safe_psql('postgres', 'SELECT count(*) FROM defakto.doctor()'), 0, 'doctor finds nothing');

done_testing();
