# pg_upgrade keeps rows, privileges and decisions, and leaves a database that can still be dumped.
use strict;
use warnings;

use Cwd qw(getcwd);
use DefaktoState qw(start_full_node state_of same_state runs_quietly);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $old = start_full_node();
my $original = state_of($old, 'original');
my $bindir = $old->safe_psql('postgres', q{SELECT setting FROM pg_config WHERE name = 'BINDIR'});
$old->stop;

my $new = PostgreSQL::Test::Cluster->new('new');
$new->init;

# pg_upgrade writes into the current directory.
my $tree = getcwd();
my $files = PostgreSQL::Test::Utils::tempdir();
chdir $files or die "$files: $!";
command_ok(
	[
		'pg_upgrade', '--no-sync',
		'--old-bindir' => $bindir, '--old-datadir' => $old->data_dir, '--old-port' => $old->port,
		'--new-bindir' => $bindir, '--new-datadir' => $new->data_dir, '--new-port' => $new->port,
		'--socketdir' => $new->host
	],
	'pg_upgrade');
chdir $tree or die "$tree: $!";

$new->start;
same_state(state_of($new, 'original'), $original, 'after pg_upgrade');

$new->safe_psql('postgres', 'CREATE DATABASE copy');
runs_quietly($new, 'pg_dump', '--format=custom', '--file', "$files/custom.dump", 'original');
runs_quietly($new, 'pg_restore', '--dbname=copy', "$files/custom.dump");
same_state(state_of($new, 'copy'), $original, 'a dump of the upgraded database');

done_testing();
