# ALTER EXTENSION UPDATE from each released version loses nothing, and gives what a fresh install gives.
#
# A released version has its install script in sql/, and test/released/VERSION/data.sql: its
# test/helpers.sql, world.sql, records.sql and application.sql, joined. Neither ever changes.
use strict;
use warnings;

use DefaktoSession;
use DefaktoState qw(create_all_roles empty_tables state_of differences same_state runs_quietly);
use DefaktoTest qw(as_system start_node);
use File::Basename qw(basename);
use PostgreSQL::Test::Utils;
use Test::More;

my @KEPT = qw(values decisions outcomes);
my @RESTORED = qw(catalog rows privileges protection declarations decisions outcomes doctor);

# A user's grants, views and policies hang on the object, so one that is dropped and made again is not the same.
my $OBJECTS = q{
	SELECT oid || ' ' || oid::regprocedure FROM pg_proc
	WHERE pronamespace = 'defakto'::regnamespace AND proname !~ '^_' OR proname ~ '^defakto_'
	UNION ALL
	SELECT oid || ' ' || oid::regclass FROM pg_class
	WHERE relnamespace = 'defakto'::regnamespace AND relkind IN ('r', 'v') AND relname !~ '^_'};

my $files = PostgreSQL::Test::Utils::tempdir();
my $node = start_node('main');
create_all_roles($node);

sub recreate
{
	my ($database) = @_;

	$node->safe_psql('template1', "DROP DATABASE IF EXISTS $database; CREATE DATABASE $database TEMPLATE template0");
	return;
}

sub only
{
	my ($state, @aspects) = @_;
	my $pattern = join('|', @aspects);

	return { map { $_ => $state->{$_} } grep { /^(?:$pattern):/ } keys %$state };
}

sub objects
{
	return { map { $_ => 1 } split(/\n/, $node->safe_psql('postgres', $OBJECTS)) };
}

sub nothing_missing
{
	my ($got, $wanted, $name) = @_;
	my @missing = grep { /^missing/ } differences($got, $wanted);

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return ok(!@missing, $name) || diag(join("\n", splice(@missing, 0, 20)));
}

for my $directory (glob('test/released/*'))
{
	my $version = basename($directory);
	my $data = slurp_file("$directory/data.sql");

	recreate('postgres');
	$node->safe_psql('postgres', "CREATE EXTENSION defakto_rbac VERSION '$version';\n$data");
	is(empty_tables($node, 'postgres'), '', "$version has a row in every table");
	my ($before, $objects) = (state_of($node, 'postgres', @KEPT), objects());

	my $pooled = DefaktoSession->new($node, 'regress_gateway');
	$pooled->run(q{SET defakto.principal = 'lead@acme.example'; PREPARE touch AS
		WITH u AS (UPDATE app.notes SET name = name RETURNING 1) SELECT count(*) FROM u});
	is($pooled->outcome('EXECUTE touch'), 2, 'a connection is at work before the update');

	$node->safe_psql('postgres', 'ALTER EXTENSION defakto_rbac UPDATE');
	my $updated = state_of($node, 'postgres', @KEPT, @RESTORED);

	nothing_missing($updated, $before, 'the update keeps every value, decision and outcome');
	same_state(only($updated, 'decisions'), only($before, 'decisions'), 'and allows nothing more');
	nothing_missing(objects(), $objects, 'it drops no public function, table or view');
	same_state(only($updated, 'doctor'), {}, 'doctor finds nothing');

	recreate('restored');
	runs_quietly($node, 'pg_dump', '--format=custom', '--file', "$files/updated.dump", 'postgres');
	runs_quietly($node, 'pg_restore', '--dbname=restored', "$files/updated.dump");
	same_state(
		only($updated, @RESTORED),
		state_of($node, 'restored', @RESTORED),
		'it equals a fresh install into which its dump is restored');

	# A dump carries privileges along, so that comparison misses one that the update dropped or left behind.
	recreate('fresh');
	$node->safe_psql('fresh', "CREATE EXTENSION defakto_rbac;\n$data");
	same_state(
		only($updated, qw(privileges decisions outcomes)),
		state_of($node, 'fresh', qw(privileges decisions outcomes)),
		"it allows what a fresh install does after the statements that filled $version");

	is($pooled->outcome('EXECUTE touch'), 2, 'the connection works on');
	as_system($node, q{SELECT defakto.remove_realm_role('lead@acme.example', 'payments', organization => 'acme')});
	is($pooled->outcome('EXECUTE touch'), '42501', 'and hears of a revocation');
	$pooled->quit;
}

done_testing();
