# Connections grant and revoke while others check, and no check obeys an old grant.
#
# Each pgbench client changes the access of one principal, and then checks another client's many
# times in one transaction. The truth is kept in a sequence for each principal, as sequences ignore
# snapshots. Its value modulo 4 is the phase: revoked, being granted, granted, being revoked. A
# check is judged if the phase was the same, and settled, before its statement and after it.

use strict;
use warnings;

use DefaktoRevocation qw(load_tickets $CAN_READ $SEES_TICKETS);
use DefaktoTest qw(start_node);
use Test::More;

my $SEED = $ENV{STRESS_SEED} // 1;
my $JUDGED = 100_000;
my $CHECKS_IN_TRANSACTION = 40;

# For each client, how its principal is granted and revoked.
my @CHANGES = (
	[ q{assign_realm_role('p0', 'payments')}, q{remove_realm_role('p0', 'payments')} ],
	[ q{assign_realm_role('p1', 'payments')}, q{remove_realm_role('p1', 'payments')} ],
	[ q{set_role('p2', 'operator')}, q{set_role('p2', 'auditor')} ],
	[ q{update_role('support', '{ticket.read}')}, q{update_role('support', '{}')} ],
	[ q{add_to_group('p4', 'operators')}, q{remove_from_group('p4', 'operators')} ],
	[ q{update_group('of p5', 'operator')}, q{update_group('of p5', '')} ],
	[ q{assign_group_realm_role('of p6', 'payments')}, q{remove_group_realm_role('of p6', 'payments')} ]);
my $CLIENTS = @CHANGES;

my $node = start_node('primary');
load_tickets($node);
$node->safe_psql(
	'postgres', qq{
	SELECT defakto.add_user('p' || n, CASE n WHEN 3 THEN 'support' ELSE 'auditor' END, 'acme')
	FROM generate_series(0, $CLIENTS - 1) n;
	SET defakto.organization = acme;
	SELECT defakto.create_group('operators', 'operator');
	SELECT defakto.create_group('of ' || p), defakto.add_to_group(p, 'of ' || p) FROM unnest('{p5, p6}'::text[]) p;
	SELECT format('CREATE SEQUENCE phase_%1\$s; SELECT setval(''phase_%1\$s'', 4)', n)
	FROM generate_series(0, $CLIENTS - 1) n \\gexec
	CREATE TABLE tally (judged int, after_revocation int, first_after int, stale_allows int, stale_denials int);
	GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO regress_gateway;
	GRANT INSERT ON tally TO regress_gateway;});

# pgbench's \if over the values 0, 1, ... of an expression.
sub one_of
{
	my ($expression, @branches) = @_;

	return join('', map { ($_ ? '\elif' : '\if') . " $expression = $_\n$branches[$_]\n" } 0 .. $#branches)
	  . "\\endif";
}

my $change = one_of(':client_id * 2 + :own_phase % 4 / 2', map { "SELECT defakto.$_;" } map { @$_ } @CHANGES);
my $begin = one_of(':level', map { "BEGIN ISOLATION LEVEL $_;" } 'READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE');
my $probe = one_of(':probe',
	map { "SELECT ($_)::int AS allowed, pg_sequence_last_value(:sequence::oid) AS after \\gset" } $CAN_READ,
	$SEES_TICKETS);

# "first_after" counts the checks that a stale cache would get wrong first: the previous one in
# their transaction was allowed.
my $check = <<"END";
$probe
\\if :before = :after AND :after % 2 = 0
  \\set judged :judged + 1
  \\if :after % 4 = 0
    \\set after_revocation :after_revocation + 1
    \\set first_after :first_after + :was_allowed
    \\set stale_allows :stale_allows + :allowed
  \\else
    \\set stale_denials :stale_denials + 1 - :allowed
  \\endif
  \\set was_allowed :allowed
\\endif
\\set before :after
END

my @counters = qw(judged after_revocation first_after stale_allows stale_denials);
my $reset = join("\n", map { "\\set $_ 0" } @counters, 'was_allowed');
my $counted = join(', ', map { ":$_" } @counters);
my $checks = $check x $CHECKS_IN_TRANSACTION;
my $script = <<"END";
BEGIN;
SELECT defakto.act_as('owner\@acme.example'), pg_sequence_last_value(('phase_' || :client_id)::regclass) AS own_phase \\gset
$change
SELECT nextval('phase_' || :client_id);
COMMIT;
SELECT nextval('phase_' || :client_id);

\\set other (:client_id + random(1, $CLIENTS - 1)) % $CLIENTS
\\set level random(0, 2)
\\set probe random(0, 1)
$reset
$begin
SELECT defakto.act_as('p' || :other), s::oid AS sequence, pg_sequence_last_value(s) AS before
FROM to_regclass('phase_' || :other) s \\gset
$checks
COMMIT;
INSERT INTO tally VALUES ($counted);
END

my %total;
my $transactions = int($JUDGED / $CHECKS_IN_TRANSACTION / $CLIENTS / 5);

# How many checks overlap a change depends on the machine, so go on until enough were judged.
for my $round (1 .. 20)
{
	my $seed = $SEED * 100 + $round;

	$node->pgbench("-n -M prepared -U regress_gateway -c $CLIENTS -t $transactions --random-seed=$seed",
		0, [qr/processed: (\d+)\/\1/], [], "round with seed $seed", { "stress_$round" => $script });
	@total{@counters} = split(/\|/,
		$node->safe_psql('postgres', 'SELECT ' . join(', ', map { "sum($_)" } @counters) . ' FROM tally'));
	last if $total{judged} >= $JUDGED;
}
note join(', ', map { "$_ $total{$_}" } @counters);

cmp_ok($total{judged}, '>=', $JUDGED, 'enough checks were judged');
cmp_ok($total{after_revocation}, '>=', $JUDGED / 4, 'many of them after a revocation');
cmp_ok($total{first_after}, '>=', 200, 'and many were the first after it in a transaction that had been allowed');
is($total{stale_allows}, 0, 'no stale allow');
is($total{stale_denials}, 0, 'and no stale denial');

done_testing();
