# ALTER EXTENSION UPDATE from each released version gives what a fresh install gives, and loses no data.
#
# A released version is a directory test/released/VERSION with two files, which never change:
#     install.sql   its install script
#     data.sql      its test/helpers.sql, world.sql, records.sql and application.sql, joined
#
# The test also makes up a next version, to show that an upgrade script can be right, and that
# wrong ones are caught.
use strict;
use warnings;

use DefaktoState qw(create_all_roles sample_data empty_tables state_of differences runs_quietly);
use DefaktoTest qw(start_node);
use File::Basename qw(basename);
use File::Copy qw(copy);
use File::Path qw(make_path);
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
plan skip_all => 'staging other versions needs the setting extension_destdir, as in Debian'
  unless $node->safe_psql('postgres', q{SELECT 1 FROM pg_settings WHERE name = 'extension_destdir'});
$node->append_conf('postgresql.conf', "extension_destdir = '$staging'");
$node->restart;
create_all_roles($node);

my $installed = $node->safe_psql('postgres', q{SELECT setting || '/extension' FROM pg_config WHERE name = 'SHAREDIR'});
my $current =
  $node->safe_psql('postgres', q{SELECT default_version FROM pg_available_extensions WHERE name = 'defakto_rbac'});
make_path("$staging$installed");
copy($_, "$staging$installed") or die "$_: $!" for glob("$installed/defakto_rbac*");

sub stage
{
	my ($versions, $script) = @_;
	my $file = "$staging$installed/defakto_rbac--$versions.sql";

	unlink $file;
	append_to_file($file, $script);
	return;
}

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

	if ($version eq $current)
	{
		ok(slurp_file("$directory/install.sql") eq slurp_file("$installed/defakto_rbac--$current.sql"),
			"the SQL of $current has not changed since its release");
		next;
	}
	stage($version, slurp_file("$directory/install.sql"));
	install($version, slurp_file("$directory/data.sql"));
	updates_cleanly($version, $current);
}

# The made-up version has one more action, column and table, and a function that has changed.
my $action = q{('widget.read', 'auditor', false, 'chosen', 'Widgets', 'List widgets')};
my $widgets = q{
	CREATE TABLE defakto.widgets (id uuid PRIMARY KEY, organization_id uuid NOT NULL, name text);
	CALL defakto._guard('defakto.widgets', 'widget');
};
my $function = q{
	CREATE OR REPLACE FUNCTION defakto._is_service_account(principal text) RETURNS boolean
	LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN starts_with(principal, 'sa:') IS TRUE;
};
my $privileges = 'CALL defakto._apply_privileges();';

my $next = slurp_file("$installed/defakto_rbac--$current.sql");
$next =~ s/(INSERT INTO defakto\._actions VALUES)/$1 $action,/ or die 'the permission table has moved';
$next =~ s/(CREATE TABLE defakto\.clusters .*?)(\n\);)/$1, region text$2/s or die 'the clusters have moved';
$next =~ s/^\Q$privileges\E/$widgets $function $privileges/m or die 'the privileges have moved';
stage('next', $next);

my $upgrade = qq{
	INSERT INTO defakto._actions VALUES $action;
	ALTER TABLE defakto.clusters ADD region text;
	$widgets $function $privileges};

install($current, sample_data());
stage("$current--next", $upgrade);
updates_cleanly($current, 'next');

# Each mistake is a change to the right script, and the fault that must be found.
my %mistakes = (
	'a forgotten function' => [ $function => '', qr/^missing catalog: .*_is_service_account/ ],
	'forgotten privileges' => [ $privileges => '', qr/^missing privileges: defakto\.widgets\|regress_gateway/ ],
	'another type' => [ 'region text' => 'region name', qr/^missing catalog: .*\|region\|text/ ],
	'another minimum role' => [ q{'auditor'} => q{'owner'}, qr/^missing decisions: .*widget\.read/ ],
	'lost rows' => [ $function => "$function DELETE FROM defakto.workloads;", qr/^lost value defakto\.workloads/ ]);
for my $name (sort keys %mistakes)
{
	my ($right, $wrong, $fault) = @{ $mistakes{$name} };

	stage("$current--next", $upgrade =~ s/\Q$right\E/$wrong/r);
	ok(scalar(grep { /$fault/ } faults_of_update('next')), "an upgrade script is caught with $name");
}

done_testing();
