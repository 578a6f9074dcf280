# Many principals share two server connections through PgBouncer in transaction mode, with errors,
# cancels and dropped clients mixed in. No request sees another's rows.

use strict;
use warnings;

use DefaktoRecipe qw(recipe);
use DefaktoTest qw(start_node create_roles load_world);
use IPC::Run;
use PgBouncer;
use PostgreSQL::Test::Utils;
use Test::More;

my $PRINCIPALS = 50;
my $CLIENTS = 8;
my $REQUESTS = 200;

srand($ENV{STRESS_SEED} // 1);

my $node = start_node('primary');
create_roles($node);
load_world($node);

# Principal p<n> owns an organization whose only cluster is c<n>.
$node->safe_psql(
	'postgres', qq{
	INSERT INTO defakto.trust_domains (id, organization_id, name)
	SELECT t.id('d' || n), defakto.create_organization('o' || n, 'p' || n), 'd' || n || '.example'
	FROM generate_series(1, $PRINCIPALS) n;
	INSERT INTO defakto.clusters (trust_domain_id, name)
	SELECT t.id('d' || n), 'c' || n FROM generate_series(1, $PRINCIPALS) n;});

my $pool = PgBouncer->start(
	$node,
	role => 'regress_gateway',
	settings => recipe('operations', 'Connection pools', 1) . 'default_pool_size = 2');

my $directory = PostgreSQL::Test::Utils::tempdir();
my $started = 0;

# Starts psql on a script. It goes on after errors.
sub start_client
{
	my ($script) = @_;
	my %client = (file => "$directory/" . ++$started);

	append_to_file($client{file}, $script);
	$client{process} = IPC::Run::start(
		[ qw(psql -XAtq -v VERBOSITY=sqlstate -d), $pool->connstr, '-f', $client{file} ],
		'<', \undef, '>', "$client{file}.out", '2>', "$client{file}.err");
	return \%client;
}

# What a client printed, and its errors.
sub finish_client
{
	my ($client) = @_;

	$client->{process}->finish;
	return map { slurp_file("$client->{file}.$_") } qw(out err);
}

sub printed_by { my ($script) = @_; return (finish_client(start_client($script)))[0]; }
sub begin_as { my ($n) = @_; return "BEGIN; SELECT defakto.act_as('p$n') \\gset\n"; }

# Prints the clusters that the request should see, those that it does, and its server process.
sub look
{
	my ($wanted) = @_;

	return "SELECT '$wanted', string_agg(name, ' '), pg_backend_pid() FROM defakto.clusters;\n";
}

like(printed_by(recipe('operations', 'Connection pools', 2, principal => 'p7')),
	qr/\A[-0-9a-f]{36}\nc7\n\z/, 'the request of the manual');

# How a request ends after it has looked once, and the error that this gives.
my %ENDINGS = (
	'commit' => [ 'COMMIT;', undef ],
	'rollback' => [ 'ROLLBACK;', undef ],
	'denial' => [ q{INSERT INTO defakto.clusters (realm_id, name) VALUES (t.id('payments'), 'new'); COMMIT;}, '42501' ],
	'error in a savepoint' => [ q{SAVEPOINT s; SELECT defakto.act_as('p1') \gset} . "\nSELECT 1 / 0; ROLLBACK;", '22012' ],
	'timeout' => [ 'SET LOCAL statement_timeout = 5; SELECT pg_sleep(600); ROLLBACK;', '57014' ],
	'cancel' => [ 'SELECT pg_cancel_backend(pg_backend_pid()), pg_sleep(600); ROLLBACK;', '57014' ],
	'dropped client' => [ '\connect', undef ]);

# A dropped client costs a server connection, so ordinary endings are more common.
my @endings = (sort(keys %ENDINGS), ('commit') x 12, ('rollback', 'denial') x 3);
my (@clients, %errors_wanted);
my $looks_wanted = 0;

for (1 .. $CLIENTS)
{
	my $script = '';

	for (1 .. $REQUESTS)
	{
		my $n = 1 + int(rand($PRINCIPALS));
		my ($ending, $error) = @{ $ENDINGS{ $endings[ rand @endings ] } };
		my $forgets_act_as = rand() < 0.3;

		$script .= begin_as($n) . look("c$n") . "$ending\n" . ($forgets_act_as ? look('') : '');
		$looks_wanted += 1 + $forgets_act_as;
		$errors_wanted{$error}++ if $error;
	}
	push @clients, start_client($script);
}

my (@looks, %errors, %served_by);
for my $client (@clients)
{
	my ($out, $err) = finish_client($client);

	push @looks, map { [ split(/\|/) ] } split(/\n/, $out);
	$errors{$_}++ for $err =~ /(?:ERROR|FATAL):\s+(.*)/g;
}
$served_by{ $_->[2] }{ $_->[0] } = 1 for @looks;

is(scalar(@looks), $looks_wanted, 'every request was answered');
is_deeply([ grep { $_->[0] ne $_->[1] } @looks ], [], 'each saw its own rows, or none without an identity');
is_deeply(\%errors, \%errors_wanted, 'the errors were those that were provoked');
ok((grep { $_->{''} && keys %$_ > 10 } values %served_by), 'server connections were shared');
ok( $node->poll_query_until(
		'postgres', q{SELECT count(*) <= 2 FROM pg_stat_activity WHERE usename = 'regress_gateway'}),
	'and there are at most two');

# Interrupted, psql sends a cancel request through the pool. Killed, it says nothing.
for my $signal (qw(INT KILL))
{
	my @busy = map { start_client(begin_as($_) . 'SELECT pg_sleep(600);') } 1, 2;

	$node->poll_query_until('postgres', q{SELECT count(*) = 2 FROM pg_stat_activity WHERE wait_event = 'PgSleep'})
	  or die 'the pool did not fill';
	my $next = start_client(look('') . begin_as(3) . look('c3') . 'COMMIT;');

	$_->{process}->signal($signal) for @busy;
	my @errors = map { (finish_client($_))[1] } @busy;

	is(scalar(grep { /57014/ } @errors), 2, 'both cancel requests arrive') if $signal eq 'INT';
	like((finish_client($next))[0], qr/\A\|\|\d+\nc3\|c3\|\d+\n\z/, "after SIG$signal the next client inherits nothing");
}

# What the manual warns of. The pool hands out the connection that was used last.
printed_by(q{SET defakto.principal = 'p1'});
like(printed_by(look('')), qr/^\|c1\|/, 'a plain SET reaches the next request that has no identity');
like(printed_by(begin_as(2) . look('c2')), qr/^c2\|c2\|/, 'but not one that calls act_as');

undef $pool;
done_testing();
