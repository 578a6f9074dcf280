# kill -9 during writes loses no committed change, keeps no part of another, and breaks no invariant.
#
# Each writer has an organization, and step n of its work is one transaction: it creates realm r<n>
# with a cluster, moves "lead" there from the last realm, and hands the only Owner's role over.

use strict;
use warnings;

use DefaktoSession;
use DefaktoTest qw(start_node create_roles load_world as_principal);
use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(usleep);

my @WRITERS = qw(first second third);
my $CRASHES = 3;
my $STEPS_BEFORE_CRASH = 15;

my $node = start_node('primary');
create_roles($node);
load_world($node);
$node->safe_psql(
	'postgres', q{
	CREATE PROCEDURE step(organization text, INOUT n integer DEFAULT NULL) LANGUAGE plpgsql AS $$
	BEGIN
		PERFORM defakto.act_as('lead', organization);
		n := (SELECT count(*) FROM defakto.realms) + 1;
		PERFORM defakto.act_as('owner' || (n - 1) % 2, organization);
		INSERT INTO defakto.realms (trust_domain_id, name) VALUES (t.id(organization), 'r' || n);
		INSERT INTO defakto.clusters (realm_id, name) VALUES (defakto.realm_id('r' || n), 'c' || n);
		PERFORM defakto.assign_realm_role('lead', 'r' || n);
		IF n > 1 THEN
			PERFORM defakto.remove_realm_role('lead', 'r' || n - 1);
		END IF;
		PERFORM defakto.set_role('owner' || n % 2, 'owner');
		PERFORM defakto.set_role('owner' || (n - 1) % 2, 'auditor');
	END $$;});
$node->safe_psql(
	'postgres', qq{
	INSERT INTO defakto.trust_domains (id, organization_id, name)
	VALUES (t.id('$_'), defakto.create_organization('$_', 'owner0'), '$_.example');
	SELECT defakto.add_user('owner1', 'auditor', '$_'), defakto.add_user('lead', 'auditor', '$_');})
  for @WRITERS;

sub wait_until
{
	my ($what, $condition) = @_;

	for (1 .. 20 * $PostgreSQL::Test::Utils::timeout_default)
	{
		return if $condition->();
		usleep(50_000);
	}
	die "timed out before $what";
}

# psql prints a step's number once its commit is acknowledged, and goes on until it is cut off.
sub start_writer
{
	my ($organization) = @_;
	my %writer = (organization => $organization, out => '', err => '');

	$writer{process} = IPC::Run::start(
		[ qw(psql -XAtq -U regress_gateway -d), $node->connstr('postgres') ],
		'<', \"CALL step('$organization') \\watch 0.001\n", '>', \$writer{out}, '2>', \$writer{err});
	return \%writer;
}

sub acknowledged
{
	my ($writer) = @_;

	return $writer->{out} =~ /^(\d+)$/mg;
}

# The postmaster and all its children, so that none has the chance to finish its work.
sub kill_server
{
	my ($postmaster) = split(/\n/, slurp_file($node->data_dir . '/postmaster.pid'));
	my @children = split(/\n/,
		$node->safe_psql('postgres', 'SELECT pid FROM pg_stat_activity WHERE pid <> pg_backend_pid()'));

	$node->kill9;
	kill('KILL', @children);
	wait_until('its processes were gone', sub { !kill(0, $postmaster, @children) });
	return;
}

# What an organization holds, as its only Owner sees it, in terms of the last step.
sub state_after
{
	my ($organization, $n) = @_;

	return as_principal(
		$node, 'owner' . $n % 2 . " in $organization", q{
		SELECT (SELECT count(*) FROM defakto.clusters),
		       (SELECT string_agg(name, ' ') FROM defakto.users WHERE role = 'owner'),
		       (SELECT count(*) FROM defakto.realm_role_assignments),
		       (SELECT string_agg(name, ' ') FROM defakto.realms WHERE defakto_can('lead', 'cluster.create', id)),
		       count(*) FILTER (WHERE action = 'realm.create'),
		       count(*) FILTER (WHERE action = 'role_assignment.delete'),
		       count(*) FILTER (WHERE action = 'user.change_role')
		FROM defakto.audit_log});
}

for my $crash (1 .. $CRASHES)
{
	my $unfinished = DefaktoSession->new($node);

	$unfinished->run(q{BEGIN; SELECT defakto.set_role('auditor@acme.example', 'owner', 'acme')});
	$node->safe_psql('postgres', 'CHECKPOINT') if $crash % 2;

	my @writers = map { start_writer($_) } @WRITERS;
	wait_until(
		'the writers got going',
		sub {
			$_->{process}->pump_nb for @writers;
			return !grep { (() = acknowledged($_)) < $STEPS_BEFORE_CRASH } @writers;
		});

	my $log_start = -s $node->logfile;
	kill_server();
	$_->{process}->finish for @writers;
	$unfinished->quit;
	$node->start;
	ok($node->log_contains(qr/automatic recovery in progress/, $log_start), "crash $crash needs recovery");

	for my $writer (@writers)
	{
		my $organization = $writer->{organization};
		my $last = (acknowledged($writer))[-1];
		my $n = as_principal($node, "lead in $organization", 'SELECT count(*) FROM defakto.realms');

		like($writer->{err}, qr/server closed the connection|terminating connection/, "$organization was cut off");
		ok($n == $last || $n == $last + 1, "$organization keeps all that was acknowledged");
		is(state_after($organization, $n), join('|', $n, 'owner' . $n % 2, 1, "r$n", $n, $n - 1, 2 * $n),
			"$organization has whole steps, one Owner, the right decisions and a full audit log");
	}
	is(as_principal($node, 'auditor@acme.example', q{SELECT defakto_can(defakto_principal(), 'cluster.create')}),
		'f', 'a grant that had not committed is gone');
}
is($node->safe_psql('postgres', 'SELECT count(*) FROM defakto.doctor()'), 0, 'doctor finds nothing');

done_testing();
