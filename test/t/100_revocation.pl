# After a commit, no later statement is allowed by the old grant, whatever its session was doing.

use strict;
use warnings;

use DefaktoRevocation qw(load_tickets check_revocations
  $CAN_READ $SEES_TICKETS $GRANT_LEAD $REVOKE_LEAD);
use DefaktoSession;
use DefaktoTest qw(start_node as_principal as_system);
use Test::More;

my $LEAD = 'lead@acme.example';
my @LEVELS = ('READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE');
my $IN_WORKERS = q{
	SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;
	SET parallel_leader_participation = off; SET enable_indexscan = off; SET enable_bitmapscan = off;};
my $ASKS_PER_ROW = q{SELECT count(*) > 0 FROM places WHERE defakto_can(defakto_principal(), 'ticket.read', realm)};

my $node = start_node('primary', conf => "max_prepared_transactions = 2\nautovacuum = off");
load_tickets($node);
$node->safe_psql(
	'postgres', q{
	CREATE TABLE places AS SELECT 'payments' AS realm;
	GRANT SELECT ON places TO PUBLIC;

	-- A simple expression keeps its state, fn_extra included, for the whole transaction.
	CREATE FUNCTION simple_expression() RETURNS boolean LANGUAGE plpgsql AS $$
	BEGIN
		RETURN defakto_can(defakto_principal(), 'ticket.read', 'payments');
	END $$;

	CREATE PROCEDURE across_commit(INOUT seen text DEFAULT NULL) LANGUAGE plpgsql AS $$
	BEGIN
		FOR step IN 1..2 LOOP
			PERFORM defakto.act_as('lead@acme.example');
			seen := concat(seen, defakto_can(defakto_principal(), 'ticket.read', 'payments'),
						   EXISTS (SELECT FROM tickets));
			PERFORM pg_advisory_xact_lock(1);
			COMMIT;
		END LOOP;
	END $$;

	CREATE PROCEDURE across_expiry(INOUT seen text DEFAULT NULL) LANGUAGE plpgsql AS $$
	DECLARE
		expiry CONSTANT timestamptz := clock_timestamp() + '100 ms';
	BEGIN
		PERFORM defakto.assign_realm_role('auditor@acme.example', 'payments', 'realm_admin', expiry, 'acme');
		FOR step IN 1..2 LOOP
			PERFORM pg_sleep_until(expiry + '10 ms');
			seen := concat(seen, defakto_can('auditor@acme.example', 'ticket.read', 'payments'));
			COMMIT;
		END LOOP;
	END $$;});

check_revocations(
	name => 'open transactions',
	primary => $node,
	levels => \@LEVELS,
	probes => {
		'check' => $CAN_READ,
		'policy' => $SEES_TICKETS,
		'prepared check' => [ "PREPARE probe AS $CAN_READ", 'EXECUTE probe' ],
		'generic plan' => [
			"SET plan_cache_mode = force_generic_plan; PREPARE probe AS $SEES_TICKETS WHERE title = \$1",
			q{EXECUTE probe('pay-1')}
		],
		'plan for all principals' => [ "SET defakto.plan_variants = off; PREPARE probe AS $SEES_TICKETS", 'EXECUTE probe' ],
		'PL/pgSQL expression' => 'SELECT simple_expression()',
		'parallel policy' => [ "$IN_WORKERS PREPARE probe AS $SEES_TICKETS", 'EXECUTE probe' ],
		'parallel check' => [ $IN_WORKERS, $ASKS_PER_ROW ],
	});

my $admin = DefaktoSession->new($node);
my $reader = DefaktoSession->new($node, 'regress_gateway');

# Opens a transaction whose cache holds the grant.
sub begin_warm
{
	my ($level) = @_;

	$reader->begin_as($LEAD, $level);
	$reader->run($CAN_READ) eq 't' or die 'the grant is missing';
	return;
}

sub restore_grant
{
	$reader->run('ROLLBACK');
	$admin->run($GRANT_LEAD);
	return;
}

subtest 'writes' => sub {
	my @writes = (
		q{INSERT INTO tickets VALUES (defakto_organization(), t.id('payments'), 'new')},
		'UPDATE tickets SET title = title', 'DELETE FROM tickets');

	$reader->run("PREPARE write_$_ AS $writes[$_]") for 0 .. $#writes;
	for my $level (@LEVELS)
	{
		my $try_all = sub {
			return [ map { $reader->outcome("SAVEPOINT s; EXECUTE write_$_; ROLLBACK TO s") } 0 .. $#writes ];
		};

		begin_warm($level);
		is_deeply($try_all->(), [ ('') x @writes ], "allowed, $level");
		$admin->run($REVOKE_LEAD);
		is_deeply($try_all->(), [ ('42501') x @writes ], "then refused, $level");
		restore_grant();
	}
};

subtest 'parallel workers' => sub {
	my $owner = DefaktoSession->new($node, 'regress_gateway');

	$owner->run($IN_WORKERS);
	for my $query ($SEES_TICKETS, $ASKS_PER_ROW)
	{
		like(as_principal($node, $LEAD, "$IN_WORKERS EXPLAIN ANALYZE $query"),
			qr/Workers Launched: [1-9]/, 'the probe does run in workers');
		$owner->begin_as('owner@acme.example');
		$owner->run("$REVOKE_LEAD; SELECT defakto.act_as('$LEAD')");
		is($owner->outcome($query), 'f', "they obey their own transaction's revocation");
		$owner->run('ROLLBACK');
	}
	$owner->quit;
};

subtest 'procedures that commit' => sub {
	$admin->run('SELECT pg_advisory_lock(1)');
	$reader->start_until_waiting('CALL across_commit()', 'advisory');
	$admin->run("$REVOKE_LEAD; SELECT pg_advisory_unlock(1)");
	is($reader->finish, 'ttff', 'a revocation holds after the next COMMIT');
	restore_grant();
	is(as_system($node, 'CALL across_expiry()'), 'tf', 'and so does an expiry');
};

subtest 'savepoints' => sub {
	my $own_view = "SELECT defakto_can('$LEAD', 'ticket.read', 'payments')";

	begin_warm('REPEATABLE READ');
	$reader->run('SAVEPOINT s');
	$admin->run($REVOKE_LEAD);
	is($reader->outcome("$CAN_READ; ROLLBACK TO s; $CAN_READ"), "f\nf", 'a rollback does not bring back a grant');
	restore_grant();

	begin_warm('REPEATABLE READ');
	$reader->outcome('SAVEPOINT s; SELECT 1 / 0');
	$admin->run($REVOKE_LEAD);
	is($reader->outcome("ROLLBACK TO s; $CAN_READ"), 'f', 'a revocation reaches a failed subtransaction');
	restore_grant();

	begin_warm();
	is($admin->outcome("BEGIN; SAVEPOINT s; $REVOKE_LEAD; $own_view; ROLLBACK TO s; $own_view; COMMIT"),
		"f\nt", 'a revocation that is rolled back is undone');
	is($reader->outcome($CAN_READ), 't', 'and never reaches others');
	$admin->run("BEGIN; SAVEPOINT s; $REVOKE_LEAD; RELEASE s; SAVEPOINT s; $GRANT_LEAD");
	is($admin->outcome("$own_view; ROLLBACK TO s; $own_view; COMMIT; $own_view"),
		"t\nf\nf", 'so is a grant');
	is($reader->outcome($CAN_READ), 'f', 'a released revocation before it reaches others');
	restore_grant();
};

subtest 'an overflow of the invalidation queue' => sub {
	my $stuck = DefaktoSession->new($node);

	# An idle backend is woken to catch up. One that waits for a lock is left to fall behind.
	$stuck->run('SET log_min_messages = debug4; SET ROLE regress_gateway');
	$stuck->begin_as($LEAD, 'REPEATABLE READ');
	is($stuck->outcome($CAN_READ), 't', 'allowed');
	$admin->run('SELECT pg_advisory_lock(1)');
	$stuck->start_until_waiting('SELECT pg_advisory_xact_lock(1)', 'advisory');

	my $log_start = -s $node->logfile;
	$admin->run($REVOKE_LEAD);
	$admin->run(
		q{DO $$ BEGIN FOR i IN 1..3000 LOOP ALTER TABLE places ALTER realm SET STATISTICS 1; COMMIT; END LOOP; END $$});
	$admin->run('SELECT pg_advisory_unlock(1)');
	$stuck->finish;
	is($stuck->outcome($CAN_READ), 'f', 'then refused');
	ok($node->log_contains(qr/cache state reset/, $log_start), 'though the message itself was lost');
	$stuck->quit;
	restore_grant();
};

subtest 'two-phase commit' => sub {
	my $own_view = "SELECT defakto_can('$LEAD', 'ticket.read', 'payments')";

	begin_warm('REPEATABLE READ');
	$admin->run("BEGIN; $REVOKE_LEAD; $own_view; PREPARE TRANSACTION 'change'");
	is($reader->outcome($CAN_READ), 't', 'a prepared revocation does not count yet');
	is($admin->outcome($own_view), 't', 'not even in the session that prepared it');
	$node->safe_psql('postgres', q{COMMIT PREPARED 'change'});
	is($reader->outcome($CAN_READ), 'f', 'it counts once another session commits it');
	is($admin->outcome($own_view), 'f', 'also in the one that prepared it');

	$admin->run("BEGIN; $GRANT_LEAD; $own_view; PREPARE TRANSACTION 'change'");
	is($admin->outcome($own_view), 'f', 'nor does a prepared grant count');
	is($admin->outcome("ROLLBACK PREPARED 'change'; $own_view"), 'f', 'or one that is rolled back');
	restore_grant();

	$admin->run("BEGIN; $REVOKE_LEAD; PREPARE TRANSACTION 'change'");
	$_->quit for $admin, $reader;
	$node->stop('immediate');
	$node->start;
	$reader = DefaktoSession->new($node, 'regress_gateway');
	begin_warm('REPEATABLE READ');
	$node->safe_psql('postgres', q{COMMIT PREPARED 'change'});
	is($reader->outcome($CAN_READ), 'f', 'a revocation that was prepared before a crash');
	$reader->quit;
};

done_testing();
