package DefaktoTest;

# What the TAP tests share: a server with the world of test/world.sql, and acting as a principal.

use strict;
use warnings;

use Exporter qw(import);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;

our @EXPORT_OK = qw(start_node create_roles load_world literal request outcome as_principal as_system);

# Starts a server. "init" holds arguments for Cluster's init, and "conf" lines of postgresql.conf.
sub start_node
{
	my ($name, %options) = @_;
	my $node = PostgreSQL::Test::Cluster->new($name);

	$node->init(%{ $options{init} // {} });
	$node->append_conf('postgresql.conf', "log_statement = none\n" . ($options{conf} // ''));
	$node->start;
	return $node;
}

sub create_roles
{
	my ($node) = @_;

	$node->safe_psql(
		'postgres', q{
		CREATE ROLE regress_gateway LOGIN;
		CREATE ROLE regress_system LOGIN BYPASSRLS;
		CREATE ROLE regress_outsider LOGIN;});
	return;
}

# Creates the extension, the helpers of schema t and the world. The roles must exist.
sub load_world
{
	my ($node, $database) = @_;

	$node->safe_psql($database // 'postgres',
		join("\n", 'CREATE EXTENSION defakto_rbac;', map { slurp_file("test/$_.sql") } qw(helpers world)));
	return;
}

sub literal
{
	my ($text) = @_;

	return defined $text ? q{'} . ($text =~ s/'/''/gr) . q{'} : 'NULL';
}

# One request as an application sends it. $who is 'principal' or 'principal in organization'.
sub request
{
	my ($who, $sql) = @_;
	my $identity = join(', ', map { literal($_) } split(/ in /, $who));

	return "BEGIN;\nSELECT defakto.act_as($identity) AS acting \\gset\n$sql;\nCOMMIT;\n";
}

# What a script prints on a new connection of a database role, or the SQLSTATE that stops it.
sub outcome
{
	my ($node, $role, $sql, $database) = @_;
	my ($status, $out, $err) = $node->psql($database // 'postgres', $sql,
		extra_params => [ '-U', $role, '-v', 'VERBOSITY=sqlstate' ]);

	return $out if $status == 0;
	return $err =~ /ERROR:\s+(\w{5})/ ? $1 : $err;
}

sub as_principal
{
	my ($node, $who, $sql, $database) = @_;

	return outcome($node, 'regress_gateway', request($who, $sql), $database);
}

sub as_system
{
	my ($node, $sql, $database) = @_;

	return outcome($node, 'regress_system', $sql, $database);
}

1;
