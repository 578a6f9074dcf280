# Every way to dump and restore a database gives the same rows, privileges and decisions. The rows
# include the audit log, so a restore adds no entry. docs/backups.md has these commands.
use strict;
use warnings;

use DefaktoRecipe qw(recipe);
use DefaktoState qw(start_full_node empty_tables state_of same_state runs_quietly);
use DefaktoTest qw(as_principal);
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_full_node();
my $files = PostgreSQL::Test::Utils::tempdir();
my $original = state_of($node, 'original');

is(empty_tables($node, 'original'), '', 'every table has a row');
is($node->safe_psql('original', 'TABLE defakto.db_roles') =~ tr/\n//, 2, 'three roles were let in');
is($node->safe_psql('original', 'SELECT * FROM defakto.doctor()'), '', 'the original is healthy');
ok($original->{"outcomes: $_"}, "the state holds $_")
  for (
	'lead@acme.example|UPDATE app.notes SET name = NULL|2 rows',
	'lead@acme.example|UPDATE app.teams SET name = NULL|1 rows',
	'lead@acme.example|UPDATE app.tasks SET name = NULL|1 rows',
	'owner@globex.example|SELECT name FROM app.accounts ORDER BY 1|globex',
	'owner@globex.example|SELECT name FROM app.tasks ORDER BY 1|lab,template',
	'owner@globex.example|UPDATE app.links SET project_id = 2|23503',
	'role regress_analyst|UPDATE app.comments SET name = NULL|1 rows',
	'guest@acme.example|SELECT name FROM app.drafts ORDER BY 1|letter');

sub dump_to
{
	my ($file, @options) = @_;

	runs_quietly($node, 'pg_dump', @options, '--file', "$files/$file", 'original');
	return "$files/$file";
}

# Runs the commands against a new database "copy".
sub restore
{
	my (@commands) = @_;

	$node->safe_psql('postgres', 'DROP DATABASE IF EXISTS copy; CREATE DATABASE copy');
	runs_quietly($node, $_->[0], '--dbname=copy', @$_[ 1 .. $#$_ ]) for @commands;
	return;
}

sub restores
{
	my ($name, @commands) = @_;

	restore(@commands);
	same_state(state_of($node, 'copy'), $original, $name);
	return;
}

my @psql = qw(psql -X --set=ON_ERROR_STOP=1 --file);
restores('plain', [ @psql, dump_to('plain.sql') ]);
restores('with INSERT', [ @psql, dump_to('inserts.sql', '--inserts') ]);

my $custom = dump_to('custom.dump', '--format=custom');
my $directory = dump_to('directory', '--format=directory', '--jobs=4');
restores('custom', [ 'pg_restore', $custom ]);
restores('in one transaction', [ 'pg_restore', '--single-transaction', $custom ]);
restores('over an earlier copy', [ 'pg_restore', $custom ], [ 'pg_restore', '--clean', '--if-exists', $custom ]);
restores("in parallel, run $_", [ 'pg_restore', '--jobs=4', $_ % 2 ? $directory : $custom ]) for 1 .. 3;

# A parallel restore may take any order. This one is the reverse of the order that suits the keys.
my @entries = split(/^/, (run_command([ 'pg_restore', '--list', '--section=data', $custom ]))[0] . "\n");
append_to_file("$files/reversed", join('', reverse @entries));
restores(
	'children before parents',
	[ 'pg_restore', '--section=pre-data', $custom ],
	[ 'pg_restore', '--use-list', "$files/reversed", $custom ],
	[ 'pg_restore', '--section=post-data', $custom ]);

my $data = dump_to('data.dump', '--format=custom', '--data-only');
restores('data only', [ 'pg_restore', '--schema-only', $custom ], [ 'pg_restore', '--data-only', $data ]);

is( as_principal(
		$node, 'lead@acme.example', q{
		INSERT INTO defakto.clusters (name, realm_id) VALUES ('pay-3', t.id('payments'));
		SELECT action FROM defakto.audit_log WHERE target = 'pay-3'}, 'copy'),
	'cluster.create',
	'after a restore, rows are filled in and audited again');

# This option would turn triggers that fire ALWAYS into ordinary ones.
restores('with --disable-triggers', [ 'pg_restore', '--schema-only', $custom ],
	[ 'pg_restore', '--data-only', '--disable-triggers', $data ]);

# A backup role needs BYPASSRLS, and without it fails instead of leaving rows out.
$node->safe_psql('postgres', 'CREATE ROLE regress_backup LOGIN IN ROLE pg_read_all_data');
$node->command_fails_like(
	[ 'pg_dump', '--username=regress_backup', '--file', "$files/refused.sql", 'original' ],
	qr/would be affected by row-level security/,
	'a backup role without BYPASSRLS');
$node->safe_psql('postgres', 'ALTER ROLE regress_backup BYPASSRLS');
restores('dumped by a backup role',
	[ 'pg_restore', dump_to('backup.dump', '--format=custom', '--username=regress_backup') ]);

# pg_restore does not know that a key to one of the extension's tables must wait for its rows.
$node->safe_psql(
	'original', q{
	ALTER TABLE app.notes ADD FOREIGN KEY (organization_id, realm_id)
		REFERENCES defakto.realms (organization_id, id);
	INSERT INTO app.notes SELECT t.org('acme'), t.id('webapp'), n FROM generate_series(1, 5000) n});
$original = state_of($node, 'original');
my $referencing = dump_to('referencing.dump', '--format=custom');
restores('a table that references ours, serially', [ 'pg_restore', $referencing ]);
restores('a table that references ours, in parallel and a section at a time',
	map { [ 'pg_restore', '--jobs=4', "--section=$_", $referencing ] } qw(pre-data data post-data));

done_testing();
