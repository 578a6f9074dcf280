package DefaktoRevocation;

# Every way to lose access, tried against open transactions on any node.
#
# Access here is ticket.read, which Operators and Realm Admins have. Writing takes a Manager or a
# Realm Admin. There is a ticket for each cluster of the world, with the cluster's name as title.

use strict;
use warnings;

use DefaktoRecipe qw(waiting_revocation);
use DefaktoSession;
use DefaktoTest qw(create_roles load_world);
use Exporter qw(import);
use Test::More;

our @EXPORT_OK = qw(define_tickets create_tickets protect_tickets load_tickets check_revocations
  check_waiting_revocation $CAN_READ $SEES_TICKETS $GRANT_LEAD $REVOKE_LEAD);

# Both give t or f. The first reads no table, so the server takes in no invalidation for it.
our $CAN_READ = q{SELECT defakto_can(defakto_principal(), 'ticket.read', 'payments')};
our $SEES_TICKETS = 'SELECT count(*) > 0 FROM tickets';

my $ACME = q{organization => 'acme'};
our $GRANT_LEAD = "SELECT defakto.assign_realm_role('lead\@acme.example', 'payments', $ACME)";
our $REVOKE_LEAD = "SELECT defakto.remove_realm_role('lead\@acme.example', 'payments', $ACME)";

# The Auditor has access through a new group, which is given a role by the first call and loses it by the second.
sub through_group
{
	my ($name, $give, $take) = @_;

	return {
		name => $name,
		who => 'auditor@acme.example',
		before => "SELECT defakto.create_group('team', external_id => 'dir-team', $ACME);"
		  . "SELECT defakto.sync_groups('auditor\@acme.example', '{dir-team}', 'directory');"
		  . "SELECT defakto.$give",
		revoke => "SELECT defakto.$take",
		after => "SELECT defakto.delete_group(name, $ACME) FROM defakto.groups WHERE name = 'team'"
	};
}
my $OPERATORS = "update_group('team', 'operator', $ACME)";

# Each leaves the decisions as it found them.
my @REVOCATIONS = (
	{
		name => 'a realm role is removed',
		who => 'lead@acme.example',
		revoke => $REVOKE_LEAD,
		after => $GRANT_LEAD
	},
	{
		name => 'a user is demoted',
		who => 'operator@acme.example',
		revoke => "SELECT defakto.set_role('operator\@acme.example', 'auditor', $ACME)",
		after => "SELECT defakto.set_role('operator\@acme.example', 'operator', $ACME)"
	},
	{
		name => 'a user is deleted',
		who => 'temp@acme.example',
		before => "SELECT defakto.add_user('temp\@acme.example', 'operator', $ACME)",
		revoke => "SELECT defakto.delete_user('temp\@acme.example', $ACME)"
	},
	{
		name => 'a service account is deleted',
		who => 'sa:acme/bot',
		before => "SELECT defakto.create_service_account('bot', 'operator', $ACME)",
		revoke => "SELECT defakto.delete_service_account('bot', $ACME)"
	},
	{
		name => 'a custom role loses the action',
		who => 'support@acme.example',
		before => "SELECT defakto.update_role('support', '{ticket.read}', $ACME)",
		revoke => "SELECT defakto.update_role('support', '{}', $ACME)"
	},
	through_group('a member is taken out of a group', $OPERATORS, "remove_from_group('auditor\@acme.example', 'team', $ACME)"),
	through_group('a sync drops a group', $OPERATORS, "sync_groups('auditor\@acme.example', '{}', 'directory')"),
	through_group('a group is demoted', $OPERATORS, "update_group('team', 'auditor', $ACME)"),
	through_group('a group gets another external id', $OPERATORS, "update_group('team', external_id => 'other', $ACME)"),
	through_group('a group is deleted', $OPERATORS, "delete_group('team', $ACME)"),
	through_group(
		'a group loses a realm role',
		"assign_group_realm_role('team', 'payments', $ACME)",
		"remove_group_realm_role('team', 'payments', $ACME)"),
	{
		name => 'a user is renamed',
		who => 'lead@acme.example',
		revoke => q{SELECT defakto.rename_user('lead@acme.example', 'head@acme.example')},
		after => q{SELECT defakto.rename_user('head@acme.example', 'lead@acme.example')}
	},
	{
		name => 'the minimum role is raised',
		who => 'operator@acme.example',
		revoke => q{SELECT defakto.set_minimum_role('ticket.read', 'manager')},
		after => q{SELECT defakto.set_minimum_role('ticket.read', 'operator')}
	},
	{
		name => 'the gateway loses its access',
		who => 'operator@acme.example',
		revoke => q{SELECT defakto.revoke_access('regress_gateway')},
		after => q{SELECT defakto.grant_gateway('regress_gateway')},
		refusal => '42501'
	});

# The access data that tickets need, beyond the world.
sub define_tickets
{
	my ($node) = @_;

	$node->safe_psql(
		'postgres', qq{
		SELECT defakto.define_action('ticket.read', 'operator', true);
		SELECT defakto.define_action('ticket.' || verb, 'manager', true)
		FROM unnest('{create, update, delete}'::text[]) verb;
		SELECT defakto.create_role('support', '{}', inherits => 'auditor', $ACME);
		SELECT defakto.add_user('support\@acme.example', 'support', $ACME);});
	return;
}

# Creates the table, not yet protected. Its rows are those of the clusters on $source.
sub create_tickets
{
	my ($node, $source) = @_;
	my $rows = ($source // $node)->safe_psql('postgres',
		'COPY (SELECT organization_id, realm_id, name FROM defakto.clusters) TO STDOUT');

	$node->safe_psql(
		'postgres', qq{
		CREATE TABLE tickets (
			organization_id uuid, realm_id uuid, title text, PRIMARY KEY (organization_id, title));
		CREATE INDEX ON tickets (organization_id, realm_id);
		GRANT SELECT, INSERT, UPDATE, DELETE ON tickets TO regress_gateway, regress_system;
		COPY tickets FROM STDIN;\n$rows\n\\.\n});
	return;
}

sub protect_tickets
{
	my ($node) = @_;

	$node->safe_psql('postgres', q{SELECT defakto.protect('tickets', 'ticket', realm_column => 'realm_id')});
	return;
}

# All of the above on one new node, with the roles and the world.
sub load_tickets
{
	my ($node) = @_;

	create_roles($node);
	load_world($node);
	define_tickets($node);
	create_tickets($node);
	protect_tickets($node);
	return;
}

# Makes each revocation on "primary" while transactions that it had allowed are open on "reader".
# There is one for each of "levels" and each of "probes", so that no probe refreshes the cache for
# another. A probe is a query that gives t or f, or [setup, query]. "catch_up" waits for the reader.
sub check_revocations
{
	my (%test) = @_;
	my $admin = DefaktoSession->new($test{primary});
	my $change = sub {
		my ($sql) = @_;

		return unless $sql;
		$admin->run($sql);
		$test{catch_up}->() if $test{catch_up};
	};
	my @readers;

	for my $level (@{ $test{levels} })
	{
		for my $name (sort keys %{ $test{probes} })
		{
			my $probe = $test{probes}{$name};
			my ($setup, $query) = ref $probe ? @$probe : ('', $probe);
			my $session = DefaktoSession->new($test{reader} // $test{primary}, 'regress_gateway');

			$session->run($setup);
			push @readers, { name => "$name, $level", level => $level, session => $session, query => $query };
		}
	}

	for my $case (@REVOCATIONS)
	{
		my %seen;

		$change->($case->{before});
		for my $reader (@readers)
		{
			$reader->{session}->begin_as($case->{who}, $reader->{level});
			$seen{ $reader->{name} } = $reader->{session}->outcome($reader->{query});
		}
		$change->($case->{revoke});
		for my $reader (@readers)
		{
			$seen{ $reader->{name} } .= ' then ' . $reader->{session}->outcome($reader->{query});
			$reader->{session}->run('ROLLBACK');
		}
		$change->($case->{after});

		my $wanted = 't then ' . ($case->{refusal} // 'f');
		is_deeply(\%seen, { map { $_->{name} => $wanted } @readers }, "$test{name}: $case->{name}");
	}
	$_->quit for $admin, map { $_->{session} } @readers;
	return;
}

# The recipe that waits for replicas. "hold" keeps a replica behind, and "release" lets it go on.
sub check_waiting_revocation
{
	my (%test) = @_;
	my $admin = DefaktoSession->new($test{primary});
	my $owner = DefaktoSession->new($test{primary}, 'regress_gateway');
	my $reader = DefaktoSession->new($test{reader}, 'regress_gateway');
	my $rounds = 25;
	my $seen = '';

	$reader->begin_as('lead@acme.example');
	$test{hold}->();
	$owner->start_until_waiting(waiting_revocation(), 'SyncRep');
	is($reader->outcome($SEES_TICKETS), 't', 'a waiting COMMIT does not return while the old grant works');
	is($admin->outcome(q{SELECT defakto.set_minimum_role('ticket.delete', 'manager')}),
		'', 'other transactions do not wait');
	$test{release}->();
	unlike($owner->finish, qr/^\w{5}$/, 'it returns when the replica has caught up');
	is($reader->outcome($SEES_TICKETS), 'f', 'and the next statement is refused');

	$admin->run('SET synchronous_commit = remote_apply');
	for (1 .. $rounds)
	{
		$admin->run($GRANT_LEAD);
		$seen .= $reader->outcome($SEES_TICKETS);
		$owner->run(waiting_revocation());
		$seen .= $reader->outcome($SEES_TICKETS);
	}
	is($seen, 'tf' x $rounds, "$rounds waiting grants and revocations each hold at once");

	$admin->run($GRANT_LEAD);
	$_->quit for $admin, $owner, $reader;
	return;
}

1;
