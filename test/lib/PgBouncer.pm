package PgBouncer;

# A PgBouncer in front of a node, on a private socket. It stops when the object goes.

use strict;
use warnings;

use Carp qw(croak);
use IPC::Run;
use PostgreSQL::Test::Utils;
use Time::HiRes qw(usleep);

my $PORT = 6432;

# "role" may connect without a password, and "settings" are lines for the [pgbouncer] section.
sub start
{
	my ($class, $node, %options) = @_;
	my $directory = PostgreSQL::Test::Utils::tempdir_short();
	my $log = $node->logfile =~ s/\.log$/_pgbouncer.log/r;
	my ($host, $port) = ($node->host, $node->port);

	append_to_file("$directory/users", qq{"$options{role}" ""\n});
	append_to_file("$directory/pgbouncer.ini", <<"END");
[databases]
postgres = host=$host port=$port

[pgbouncer]
unix_socket_dir = $directory
listen_port = $PORT
auth_type = trust
auth_file = $directory/users
$options{settings}
END

	my $self = bless {
		connstr => "host=$directory port=$PORT dbname=postgres user=$options{role}",
		process => IPC::Run::start([ 'pgbouncer', "$directory/pgbouncer.ini" ], '<', \undef, '>&', $log)
	}, $class;

	for (1 .. 20 * $PostgreSQL::Test::Utils::timeout_default)
	{
		return $self if -S "$directory/.s.PGSQL.$PORT";
		last unless $self->{process}->pumpable;
		usleep(50_000);
	}
	croak 'PgBouncer did not start: ' . slurp_file($log);
}

sub connstr
{
	my ($self) = @_;

	return $self->{connstr};
}

sub DESTROY
{
	my ($self) = @_;

	# Reaping the process must not change the test's exit status.
	local $? = $?;
	$self->{process}->kill_kill if $self->{process};
	return;
}

1;
