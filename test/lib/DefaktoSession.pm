package DefaktoSession;

# A connection that stays open, so that its transaction, plans and cache carry over.

use strict;
use warnings;

use Carp qw(croak);
use DefaktoTest qw(literal);

# $server is a node. With no role, the session is a superuser's.
sub new
{
	my ($class, $server, $role) = @_;
	my $psql = $server->background_psql(
		'postgres',
		on_error_stop => 0,
		extra_params => [ '-v', 'VERBOSITY=sqlstate', $role ? ('-U', $role) : () ]);
	my $self = bless { psql => $psql, server => $server }, $class;

	$psql->set_query_timer_restart;
	$self->{pid} = $self->run('SELECT pg_backend_pid()');
	return $self;
}

sub query
{
	my ($self, $sql) = @_;
	my $out = $self->{psql}->query($sql);
	my $err = $self->{psql}{stderr};

	$self->{psql}{stderr} = '';
	return ($out =~ s/^\n+//r, $err =~ /(?:ERROR|FATAL):\s+(\w{5})/ ? $1 : undef);
}

# What the statements print, or the SQLSTATE of the first that fails.
sub outcome
{
	my ($self, $sql) = @_;
	my ($out, $error) = $self->query($sql);

	return $error // $out;
}

# For statements that must not fail.
sub run
{
	my ($self, $sql) = @_;
	my ($out, $error) = $self->query($sql);

	croak "$error from: $sql" if $error;
	return $out;
}

sub begin_as
{
	my ($self, $principal, $isolation) = @_;

	$self->run(sprintf('BEGIN ISOLATION LEVEL %s; SELECT defakto.act_as(%s)',
		$isolation // 'READ COMMITTED', literal($principal)));
	return;
}

# Sends statements, and returns when they are held up by this wait event. finish gives the outcome.
sub start_until_waiting
{
	my ($self, $sql, $event) = @_;

	$self->{psql}->query_until(qr/sent\n/, "\\echo sent\n$sql;\n");
	$self->{server}->poll_query_until('postgres',
		"SELECT wait_event = '$event' FROM pg_stat_activity WHERE pid = $self->{pid}")
	  or croak "no wait for $event in: $sql";
	return;
}

sub finish
{
	my ($self) = @_;

	return $self->outcome('');
}

sub quit
{
	my ($self) = @_;

	$self->{psql}->quit;
	return;
}

1;
