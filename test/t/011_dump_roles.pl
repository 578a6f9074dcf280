# Database roles keep their own access, and only that, in a cluster where their OIDs differ.
use strict;
use warnings;

use DefaktoState qw(start_full_node state_of differences same_state runs_quietly);
use DefaktoTest qw(start_node outcome);
use PostgreSQL::Test::Utils;
use Test::More;

my $source = start_full_node();
my $target = start_node('target');
my $files = PostgreSQL::Test::Utils::tempdir();
my $ACCESS = 'SELECT db_role, kind, principal FROM defakto.db_roles ORDER BY db_role::text';

# The outcome of claiming an identity, for a role that has the privileges to read a table.
sub claim
{
	my ($node, $role, $database) = @_;

	$node->safe_psql($database,
		"GRANT USAGE ON SCHEMA defakto TO $role; GRANT SELECT ON defakto.clusters TO $role");
	return outcome($node, $role, q{SET defakto.principal = 'owner@globex.example'; TABLE defakto.clusters},
		$database);
}

$source->safe_psql(
	'original', q{
	CREATE ROLE regress_before LOGIN;
	CREATE ROLE regress_dropped LOGIN;
	SELECT defakto.grant_login('regress_before', 'lead@acme.example'), defakto.grant_gateway('regress_dropped');
	ALTER ROLE regress_before RENAME TO "Renamed, ""oddly""";
	DROP OWNED BY regress_dropped;
	DROP ROLE regress_dropped;
	CREATE ROLE regress_before LOGIN;
	CREATE ROLE regress_dropped LOGIN});
my $original = state_of($source, 'original');
is(scalar(grep { /^rows: defakto\.db_roles.*"db_role": ""/ && delete $original->{$_} } keys %$original),
	1, 'the dropped role left a row, which a dump is to leave out');

# In the target, a bystander has the OID that the gateway has in the source.
$target->safe_psql('postgres', 'CREATE ROLE regress_bystander LOGIN');
is( $target->safe_psql('postgres', q{SELECT 'regress_bystander'::regrole::oid}),
	$source->safe_psql('postgres', q{SELECT 'regress_gateway'::regrole::oid}),
	'the OIDs of the two clusters cross');

runs_quietly($source, 'pg_dumpall', '--file', "$files/all.sql");
$target->command_checks_all(
	[ 'psql', '-X', '--dbname=postgres', '--file', "$files/all.sql" ],
	0, [],
	[qr/\A.*ERROR:  role "[^"]+" already exists\n\z/],
	'the only complaint is of the superuser that both clusters have');
same_state(state_of($target, 'original'), $original, 'pg_dumpall');
is(outcome($target, 'Renamed, "oddly"', 'SELECT defakto_principal()', 'original'),
	'lead@acme.example', 'a renamed role keeps its access');
is(claim($target, $_, 'original'), '42501', "$_ has none") for qw(regress_bystander regress_dropped regress_before);
is(outcome($target, 'regress_before', 'SELECT defakto_principal() IS NULL', 'original'),
	't', 'the old name of a login is nobody');

# A role is missing at the restore.
runs_quietly($source, 'pg_dump', '--format=custom', '--file', "$files/custom.dump", 'original');
runs_quietly($source, 'pg_dump', '--file', "$files/plain.sql", 'original');
$target->safe_psql('postgres', 'DROP DATABASE original');
my %restore = (
	custom => [ 'pg_restore', '--jobs=4', "$files/custom.dump" ],
	plain => [ 'psql', '-X', '--file', "$files/plain.sql" ]);
for my $format (sort keys %restore)
{
	$target->safe_psql('postgres', "DROP ROLE regress_analyst; CREATE DATABASE $format");
	my (undef, $complaints) = run_command([ @{ $restore{$format} }, '--dbname', $target->connstr($format) ]);
	like($complaints, qr/role "regress_analyst" does not exist/, "$format: the missing role is named");

	# pg_restore sends all the plain grants on one object together, and so loses them together.
	$target->safe_psql($format, 'GRANT USAGE ON SCHEMA defakto TO regress_app') if $format eq 'custom';
	$target->safe_psql('postgres', 'CREATE ROLE regress_analyst LOGIN');
	is_deeply([ grep { !/regress_analyst/ } differences(state_of($target, $format), $original) ],
		[], "$format: nobody else loses anything");
	is( $target->safe_psql($format, $ACCESS),
		qq{Renamed, "oddly"|login|lead\@acme.example\nregress_gateway|gateway|\nregress_system|system|},
		"$format: the other grants are there");
	is(outcome($target, 'regress_analyst', 'SELECT defakto_principal() IS NULL', $format),
		't', "$format: a later role of that name is nobody");
}

done_testing();
