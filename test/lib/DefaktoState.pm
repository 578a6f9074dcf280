package DefaktoState;

# For the tests of backups and upgrades: a database with a row in every table, and a description of
# it that two databases can be compared by.

use strict;
use warnings;

use DefaktoTest qw(create_roles);
use Exporter qw(import);
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT_OK = qw(create_all_roles sample_data start_full_node empty_tables state_of differences
  same_state runs_quietly);

my $TABLES = q{
	SELECT oid::regclass AS relation FROM pg_class
	WHERE relkind IN ('r', 'p') AND relnamespace::regnamespace::text IN ('defakto', 'app')};

# Each aspect is a script that prints one fact a line.
my %ASPECTS = (
	rows => qq{
		SELECT format('SELECT %L, to_jsonb(r) FROM %1\$s r', relation) FROM ($TABLES) t \\gexec},
	privileges => q{
		SELECT object, a.grantee::regrole, string_agg(a.privilege_type, ',' ORDER BY a.privilege_type)
		FROM (SELECT nspname::text, oid, nspacl FROM pg_namespace
			  UNION ALL SELECT oid::regclass::text, relnamespace, coalesce(relacl, acldefault('r', relowner))
			  FROM pg_class
			  UNION ALL SELECT oid::regprocedure::text, pronamespace, coalesce(proacl, acldefault('f', proowner))
			  FROM pg_proc) o (object, schema, acl), aclexplode(acl) a
		WHERE schema::regnamespace::text IN ('defakto', 'app') GROUP BY 1, 2},
	protection => qq{
		SELECT oid::regclass, relrowsecurity, relforcerowsecurity FROM pg_class WHERE oid IN ($TABLES);
		SELECT to_jsonb(p) FROM pg_policies p;
		SELECT pg_get_triggerdef(oid), tgenabled FROM pg_trigger WHERE NOT tgisinternal;
		SELECT conrelid::regclass, conname, pg_get_constraintdef(oid) FROM pg_constraint
		WHERE conrelid IN ($TABLES)},
	decisions => q{
		SELECT m.name, m.organization_id, action, string_agg(coalesce(r.name, '*'), ',' ORDER BY r.name)
		FROM (SELECT name, organization_id FROM defakto.users
			  UNION ALL SELECT principal, organization_id FROM defakto.service_accounts) m, defakto.actions,
			 (SELECT id, name FROM defakto.realms UNION ALL SELECT NULL, NULL) r
		WHERE defakto_can(m.name, action, r.id, m.organization_id) GROUP BY 1, 2, 3},
	outcomes => q{
		SELECT who, statement, t.run(who, statement, keep => false)
		FROM unnest('{nobody, system, role regress_analyst, role regress_outsider, lead@acme.example,
					  owner@globex.example, guest@acme.example}'::text[]) who,
			 unnest(ARRAY['SELECT name FROM defakto.clusters ORDER BY 1',
						  'SELECT name FROM app.events ORDER BY 1',
						  'SELECT name FROM app.early_events ORDER BY 1',
						  'UPDATE app.notes SET name = NULL',
						  'UPDATE app.notes SET realm_id = NULL',
						  'INSERT INTO defakto.cluster_versions (cluster_id) VALUES (t.id(''pay-1''))',
						  'SELECT defakto.accept_invitation(''guest-code'')']) statement},
	doctor => 'SELECT * FROM defakto.doctor()');

sub create_all_roles
{
	my ($node) = @_;

	create_roles($node);
	$node->safe_psql('postgres', 'CREATE ROLE regress_analyst LOGIN; CREATE ROLE regress_app');
	return;
}

# The script that fills a database in which the extension has just been created.
sub sample_data
{
	return join("\n", map { slurp_file("test/$_.sql") } qw(helpers world records application));
}

# Starts a server whose database "original" has the sample data.
sub start_full_node
{
	my $node = DefaktoTest::start_node('original');

	create_all_roles($node);
	$node->safe_psql('postgres', 'CREATE DATABASE original');
	$node->safe_psql('original', "CREATE EXTENSION defakto_rbac;\n" . sample_data());
	return $node;
}

sub empty_tables
{
	my ($node, $database) = @_;

	return $node->safe_psql($database,
		qq{SELECT format('SELECT %L WHERE NOT EXISTS (TABLE %1\$s)', relation) FROM ($TABLES) t \\gexec});
}

# A set of facts, each beginning with its aspect's name. %more adds aspects.
sub state_of
{
	my ($node, $database, %more) = @_;
	my %aspects = (%ASPECTS, %more);
	my $script = join('', map { "\\echo ==$_\n$aspects{$_}\n;\n" } sort keys %aspects);
	my (undef, %printed) = split(/^==(\w+)$/m, $node->safe_psql($database, $script), -1);
	my %state;

	for my $aspect (keys %printed)
	{
		$state{"$aspect: $_"}++ for grep { length } split(/\n/, $printed{$aspect});
	}
	return \%state;
}

sub differences
{
	my ($got, $wanted) = @_;
	my $beyond = sub {
		my ($more, $less) = @_;
		return grep { $more->{$_} > ($less->{$_} // 0) } sort keys %$more;
	};

	return (map({ "missing $_" } $beyond->($wanted, $got)), map({ "extra $_" } $beyond->($got, $wanted)));
}

sub same_state
{
	my ($got, $wanted, $name) = @_;
	my @differences = differences($got, $wanted);

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return ok(!@differences, $name) || diag(join("\n", splice(@differences, 0, 20)));
}

# A client program must succeed against this server, and warn of nothing.
sub runs_quietly
{
	my ($node, @command) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	$node->command_checks_all(\@command, 0, [], [qr/\A\z/], join(' ', map { s{^/.*/}{}r } @command));
	return;
}

1;
