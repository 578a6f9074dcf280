# ALTER EXTENSION UPDATE from each released version gives what a fresh install gives, and loses no data.
#
# A released version has its install script in sql/, and test/released/VERSION/data.sql: its
# test/helpers.sql, world.sql, records.sql and application.sql, joined. Neither ever changes.
use strict;
use warnings;

use DefaktoState qw(create_all_roles empty_tables state_of differences runs_quietly);
use DefaktoTest qw(start_node);
use File::Basename qw(basename);
use PostgreSQL::Test::Utils;
use Test::More;

# Beyond the policies, triggers, constraints and privileges that every state has.
my $CATALOG = q{
	CREATE TEMPORARY VIEW members AS
	SELECT classid, objid, pg_describe_object(classid, objid, 0) AS name FROM pg_depend
	WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'defakto_rbac');
	SELECT name, objsubid > 0, description FROM members LEFT JOIN pg_description ON (classoid, objoid) = (classid, objid);
	SELECT name, initprivs FROM members JOIN pg_init_privs ON (classoid, objoid) = (classid, objid);
	SELECT to_json(pg_get_functiondef(oid)) FROM members JOIN pg_proc ON oid = objid;
	SELECT name, reloptions, to_json(pg_get_viewdef(oid)) FROM members JOIN pg_class ON oid = objid;
	SELECT pg_get_indexdef(indexrelid) FROM members JOIN pg_index ON indrelid = objid;
	SELECT name, rank() OVER (PARTITION BY attrelid ORDER BY attnum), attname, format_type(atttypid, atttypmod),
		   attnotnull, attcollation::regcollation, pg_get_expr(adbin, adrelid)
	FROM members LEFT JOIN pg_type t ON t.oid = objid JOIN pg_attribute ON attrelid IN (objid, typrelid)
	LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum) WHERE attnum > 0 AND NOT attisdropped;
	SELECT unnest(extconfig)::regclass, unnest(extcondition) FROM pg_extension};

my $staging = PostgreSQL::Test::Utils::tempdir();
my $node = start_node('main');
create_all_roles($node);

my $current =
  $node->safe_psql('postgres', q{SELECT default_version FROM pg_available_extensions WHERE name = 'defakto_rbac'});

sub recreate
{
	my ($database, $template) = @_;

	$node->safe_psql('postgres', "DROP DATABASE IF EXISTS $database; CREATE DATABASE $database TEMPLATE $template");
	return;
}

# Makes database "earlier".
sub install
{
	my ($version, $data) = @_;

	recreate('earlier', 'template0');
	$node->safe_psql('earlier', "CREATE EXTENSION defakto_rbac VERSION '$version';\n$data");
	is(empty_tables($node, 'earlier'), '', "version $version has a row in every table");
	return;
}

# Every value that a dump would hold, as a set of "table column value".
sub values_in
{
	my ($database) = @_;
	my $rows = $node->safe_psql(
		$database, q{
		SELECT format('SELECT concat_ws('' '', %L, key, value) FROM (SELECT * FROM %1$s %s) r, jsonb_each(to_jsonb(r))',
					  relation::regclass, condition)
		FROM pg_extension, unnest(extconfig, extcondition) c (relation, condition) \gexec});
	my %values;

	$values{$_}++ for split(/\n/, $rows);
	return \%values;
}

# Updates a copy of "earlier", and lists how it differs from a fresh install that is given its data.
sub faults_of_update
{
	my ($version) = @_;
	my $dump = "$staging/updated.dump";

	recreate('updated', 'earlier');
	$node->safe_psql('updated', "ALTER EXTENSION defakto_rbac UPDATE TO '$version'");
	my @lost = map { s/^missing/lost value/r } grep { /^missing/ } differences(values_in('updated'), values_in('earlier'));

	recreate('fresh', 'template0');
	$node->safe_psql('fresh', "CREATE EXTENSION defakto_rbac VERSION '$version'");
	runs_quietly($node, 'pg_dump', '--format=custom', '--file', $dump, 'updated');
	my (undef, $errors) = run_command([ 'pg_restore', '--dbname', $node->connstr('fresh'), $dump ]);

	my ($updated, $fresh) = map { state_of($node, $_, catalog => $CATALOG) } qw(updated fresh);
	return (@lost, differences($updated, $fresh), grep({ /^doctor:/ } keys %$updated), $errors || ());
}

sub updates_cleanly
{
	my ($from, $to) = @_;
	my @faults = faults_of_update($to);

	ok(!@faults, "$from updates to $to") or diag(join("\n", splice(@faults, 0, 20)));
	return;
}

for my $directory (glob('test/released/*'))
{
	my $version = basename($directory);

	install($version, slurp_file("$directory/data.sql"));
	updates_cleanly($version, $current);
}

done_testing();
