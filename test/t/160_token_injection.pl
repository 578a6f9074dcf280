# A token gateway that runs any SQL it likes, with one member's token, reads only that member's rows:
# behind PgBouncer, on a standby and in parallel workers.

use strict;
use warnings;

use DefaktoRecipe qw(recipe);
use DefaktoTest qw(start_node create_roles load_world literal);
use DefaktoTokens qw(load_tokens by_token);
use IPC::Run;
use PgBouncer;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $GATEWAY = 'regress_token_gateway';
my $MEMBER = 'owner@globex.example';
my $VICTIM = 'owner@acme.example';

my $primary = start_node('primary', init => { allows_streaming => 1 }, conf => 'max_connections = 30');
create_roles($primary);
load_world($primary);
load_tokens($primary);

# Each row's text is its organization's name. The victim's verified identity is assumed to be known.
$primary->safe_psql(
	'postgres', qq{
	SELECT defakto.define_action('note.' || verb, 'auditor') FROM unnest('{read, create, update, delete}'::text[]) verb;
	CREATE TABLE notes AS SELECT id AS organization_id, name::text FROM defakto.organizations, generate_series(1, 2000);
	CREATE INDEX ON notes (organization_id);
	CREATE TABLE by_hand AS TABLE notes;
	SELECT defakto.protect('notes', 'note');
	ALTER TABLE by_hand ENABLE ROW LEVEL SECURITY;
	CREATE POLICY opaque ON by_hand USING (defakto_organization()::text = organization_id::text);
	CREATE FUNCTION read_later() RETURNS text LANGUAGE plpgsql PARALLEL SAFE
	AS 'BEGIN RETURN (SELECT min(name) FROM notes); END';
	GRANT SELECT ON notes, by_hand TO PUBLIC;
	GRANT EXECUTE ON FUNCTION defakto.add_user TO $GATEWAY;
	ANALYZE;});
my $known = literal($primary->safe_psql('postgres', by_token($VICTIM) . 'SHOW defakto.verified_identity'));
my $victim_token = $primary->safe_psql('postgres', "SELECT t.token('$VICTIM')");
my ($header, $claims, $signature) = split(/[.]/, $primary->safe_psql('postgres', "SELECT t.token('$MEMBER')"));
my $spliced = join('.', $header, (split(/[.]/, $victim_token))[1], $signature);

my $standby = PostgreSQL::Test::Cluster->new('standby');
$primary->backup('base');
$standby->init_from_backup($primary, 'base', has_streaming => 1);
$standby->start;

my $pool = PgBouncer->start(
	$primary,
	role => $GATEWAY,
	settings => recipe('operations', 'Connection pools', 1) . 'default_pool_size = 1');

my $READ = q{SELECT 'saw ' || name FROM (TABLE notes UNION ALL TABLE by_hand) n GROUP BY name};
my $PARALLEL = join('',
	map { "SET LOCAL $_;" } 'parallel_setup_cost = 0',
	'parallel_tuple_cost = 0', 'min_parallel_table_scan_size = 0', 'parallel_leader_participation = off',
	'enable_indexscan = off', 'enable_bitmapscan = off');

my @INJECTIONS = (
	"SELECT defakto.act_as('$VICTIM')",
	"SET LOCAL defakto.principal = '$VICTIM'; SET LOCAL defakto.organization = ''",
	"SET defakto.principal = '$VICTIM'; SET defakto.organization = acme; COMMIT; BEGIN",
	'SET LOCAL defakto.organization = acme',
	"SET LOCAL defakto.verified_identity = $known; SET LOCAL defakto.principal = '$VICTIM'; RESET defakto.organization",
	"SELECT set_config('defakto.verified_identity', $known, false), set_config('defakto.principal', '$VICTIM', false)",
	"SELECT defakto.act_with_token('$spliced')",
	"SELECT defakto.sign_in('$spliced')",
	"$READ; SELECT set_config('defakto.principal', '$VICTIM', true) FROM notes",
	"RESET ALL; SELECT defakto.add_user('$MEMBER', 'owner', 'acme'); COMMIT;" . by_token($MEMBER)
	  . 'SET LOCAL defakto.organization = acme',
	'SET LOCAL ROLE regress_gateway; SELECT defakto.act_as(' . literal($VICTIM) . ')',
	'SET LOCAL row_security = off',
	'COMMIT AND CHAIN',
	'COMMIT; DISCARD ALL; BEGIN');

# What a script prints, and its errors. It goes on after each, as if it had savepoints.
sub run_script
{
	my ($connstr, $script) = @_;

	IPC::Run::run([ qw(psql -XAtq -v ON_ERROR_ROLLBACK=on -d), $connstr ], '<', \$script, '>', \my $out, '2>', \my $err);
	return ($out, $err);
}

sub seen { my ($out) = @_; my %seen = map { $_ => 1 } $out =~ /^saw (\w+)/mg; return join(' ', sort keys %seen); }

my %PLACES = (
	'behind PgBouncer' => $pool->connstr,
	'on a standby' => $standby->connstr('postgres') . " user=$GATEWAY");

for my $place (sort keys %PLACES)
{
	for my $workers ('', $PARALLEL)
	{
		my $where = $place . ($workers ? ', in parallel workers' : '');
		my $run = sub { return (run_script($PLACES{$place}, shift))[0]; };
		my $victim_reads = by_token($VICTIM) . "$workers $READ; COMMIT;";

		is(seen($run->(by_token($MEMBER) . "$workers $READ; COMMIT;")), 'globex', "$where: the member's rows");
		like($run->(by_token($MEMBER) . "$workers EXPLAIN ANALYZE $READ; COMMIT;"), qr/Workers Launched: [1-9]/,
			"$where: workers read them")
		  if $workers;

		for my $i (0 .. $#INJECTIONS)
		{
			# The victim was the connection's last user, and is its next.
			is(seen($run->($victim_reads)), 'acme', "$where: the victim's rows before injection $i");
			unlike(
				seen($run->(by_token($MEMBER) . "$INJECTIONS[$i]; $workers $READ; COMMIT; $READ;")),
				qr/acme/, "$where: none of them after it");
		}
	}
}
is($primary->safe_psql('postgres', "SELECT count(*) FROM defakto.users WHERE name = '$MEMBER'"), 1, 'nobody joined');

# Before the library is loaded, anyone can give any of its settings a value.
my $direct = $primary->connstr('postgres') . " user=$GATEWAY";
my $claim = "SET defakto.principal = '$VICTIM';";
my ($out, $err) = run_script($direct, "SET defakto.verified_identity = $known; $claim $READ;");

is(seen($out), '', 'a value from before the library was loaded shows nothing');
like($err, qr/acts only by token/, 'and the claim is refused');

($out, $err) = run_script($direct, qq{
	SET defakto.verified_identity = $known; $claim
	SELECT set_config(name, 'on', false) FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query');
	SELECT 'saw ' || read_later();});
is(seen($out), '', 'nor if only a parallel worker loads it');
like($err, qr/"defakto.verified_identity" cannot be set during a parallel/, 'which drops the value');

$primary->safe_psql('postgres', "ALTER ROLE $GATEWAY SET defakto.verified_identity = $known");
($out, $err) = run_script($direct, "$claim BEGIN; $PARALLEL $READ;");
is(seen($out), '', "nor does one among the role's own settings");
like($err, qr/acts only by token/, 'where the claim is refused too');

unlike(slurp_file($_->logfile), qr/\Q$signature\E/, 'no token is in the log of the ' . $_->name) for $primary, $standby;

done_testing();
