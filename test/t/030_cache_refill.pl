# The cache reads again only what has changed, and a statement that is cancelled meanwhile leaves
# nothing half read and nothing stale. A lock on a table stops a refill at that point.
use strict;
use warnings;

use DefaktoSession;
use DefaktoTest qw(start_node create_roles load_world);
use Test::More;

my $node = start_node('main');
create_roles($node);
load_world($node);

my $admin = DefaktoSession->new($node);
my $gateway = DefaktoSession->new($node, 'regress_gateway');
$admin->run(
	q{
	SET defakto.organization = 'acme';
	SELECT defakto.create_role('deployer', '{cluster.create}', 'realm')});

my $CHECK = q{
	SELECT defakto_can('lead@acme.example', 'cluster.create', 'acme.example/' || realm, 'acme')
	FROM unnest('{payments, webapp}'::text[]) realm};
my %CHANGE = (
	assign => q{SELECT defakto.assign_realm_role('lead@acme.example', 'webapp', 'deployer')},
	remove => q{SELECT defakto.remove_realm_role('lead@acme.example', 'webapp', 'deployer')});

for my $table (qw(db_roles _actions _minimum_roles organizations users realm_role_assignments roles trust_domains realms))
{
	# Granting the gateway again empties the cache, so that the check reads every table.
	for my $savepoint (0, 1)
	{
		$admin->run("$CHANGE{assign}; SELECT defakto.grant_gateway('regress_gateway')");
		$admin->run("BEGIN; LOCK defakto.$table");
		$gateway->run('BEGIN ISOLATION LEVEL REPEATABLE READ; SAVEPOINT before') if $savepoint;
		$gateway->start_until_waiting($CHECK, 'relation');
		$admin->run("SELECT pg_cancel_backend($gateway->{pid})");
		my @outcomes = $gateway->finish;
		$admin->run('COMMIT');
		$gateway->run('ROLLBACK TO before') if $savepoint;

		push @outcomes, $gateway->outcome($CHECK);
		$admin->run($CHANGE{remove});
		push @outcomes, $gateway->outcome($CHECK);
		$gateway->run('COMMIT') if $savepoint;
		is_deeply(\@outcomes, [ '57014', "t\nt", "t\nf" ],
			"cancelled at $table" . ($savepoint ? ', under a savepoint' : ''));
	}
}

# Whether the check has to read the members again.
sub reloads_after
{
	my ($change) = @_;

	$gateway->run("SET lock_timeout = '10ms'; $CHECK");
	$admin->run($change);
	$admin->run('BEGIN; LOCK defakto.users');
	my $outcome = $gateway->outcome($CHECK);
	$admin->run('COMMIT');
	return $outcome eq '55P03' ? 'reloads' : $outcome;
}

is(reloads_after(q{SELECT defakto.add_user(n || '@acme.example', 'auditor') FROM generate_series(1, 100) n}),
	"t\nf", 'a hundred changes of other principals leave an entry alone');
is(reloads_after('CREATE AGGREGATE total(int) (sfunc = int4pl, stype = int)'), "t\nf", 'so does a new aggregate');
is(reloads_after($CHANGE{assign}), 'reloads', 'a change of its own principal does not');

$_->quit for $admin, $gateway;
done_testing();
