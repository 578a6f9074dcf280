package DefaktoState;

# For the tests of backups and upgrades: a database with a row in every table, and the description
# of it, from test/state.sql, that two databases are compared by.

use strict;
use warnings;

use DefaktoTest qw(create_roles);
use Exporter qw(import);
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT_OK = qw(create_all_roles sample_data start_full_node empty_tables state_of differences
  same_state runs_quietly);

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

sub describe
{
	my ($node, $database, $query) = @_;

	return $node->safe_psql($database, "\\i test/state.sql\n$query");
}

sub empty_tables
{
	my ($node, $database) = @_;

	return describe($node, $database,
		q{SELECT format('SELECT %L WHERE NOT EXISTS (TABLE %1$s)', relation) FROM our_tables \gexec});
}

# A set of facts, each beginning with its aspect's name. With no aspects named, those that a restore keeps.
sub state_of
{
	my ($node, $database, @aspects) = @_;
	my $argument = @aspects ? q('{) . join(',', @aspects) . q(}') : '';
	my %state;

	$state{$_}++ for split(/\n/, describe($node, $database, "SELECT unnest(pg_temp.state($argument))"));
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
