# Policies hold on the shards of a Citus cluster that is set up as docs/citus.md says.

use strict;
use warnings;

use DefaktoCitus qw(start_citus);
use DefaktoRecipe qw(recipe publish subscribe wait_for_replicas);
use DefaktoRevocation qw(define_tickets create_tickets check_revocations check_waiting_revocation
  $CAN_READ $SEES_TICKETS $GRANT_LEAD $REVOKE_LEAD);
use DefaktoSession;
use DefaktoTest qw(create_roles load_world request outcome as_principal as_system);
use PostgreSQL::Test::Utils;
use Test::More;

my ($coordinator, @workers) = map { start_citus($_) } qw(coordinator worker_1 worker_2);

sub admin { my ($sql) = @_; return $coordinator->safe_psql('postgres', $sql); }
sub error_of { my ($sql) = @_; return ($coordinator->psql('postgres', $sql))[2]; }
sub catch_up { $coordinator->wait_for_catchup($_->name) for @workers; return; }
sub titles { my ($from) = @_; return "SELECT string_agg(title, ' ' ORDER BY title) FROM $from"; }

# The outcome of statements that are then rolled back.
sub attempt
{
	my ($who, $sql, $node) = @_;

	return as_principal($node // $coordinator, $who, "$sql;\nROLLBACK;\nBEGIN");
}

admin(sprintf(q{SELECT citus_set_coordinator_host('%s', %d)}, $coordinator->host, $coordinator->port));
admin(sprintf(q{SELECT citus_add_node('%s', %d)}, $_->host, $_->port)) for @workers;
note admin(q{SELECT 'Citus ' || current_setting('citus.version') || ', PostgreSQL ' || current_setting('server_version')});
create_roles($coordinator);
load_world($coordinator);
define_tickets($coordinator);
create_tickets($coordinator);
admin(recipe('citus', 'Protect and distribute', 1));

my %id = map { $_ => admin("SELECT quote_literal(t.org('$_')) || '::uuid'") } qw(acme globex);
my %shard = map { $_ => admin("SELECT get_shard_id_for_distribution_column('tickets', $id{$_})") } keys %id;

# The worker that has an organization's shard.
sub worker_of
{
	my ($organization) = @_;
	my $port = admin("SELECT nodeport FROM pg_dist_shard_placement WHERE shardid = $shard{$organization}");

	return (grep { $_->port == $port } @workers)[0];
}

my $ALL = titles('tickets');
my %SEES = (
	'operator@acme.example' => 'pay-1 pay-2 shared web-1',
	'lead@acme.example' => 'pay-1 pay-2',
	'auditor@acme.example' => '',
	'owner@globex.example' => 'lab-1',
	'both@corp.example in globex' => 'lab-1',
	'both@corp.example in acme' => '',
	'stranger@corp.example' => '');
my $LEAD = 'lead@acme.example';
my $home = worker_of('acme');

subtest 'workers with no access data' => sub {
	is(as_principal($coordinator, 'owner@acme.example', $ALL), '42501', 'refuse a principal');
	is(outcome($coordinator, 'regress_gateway', $ALL), '22023', 'and do not know the action without one');
	is(admin('SELECT count(*) FROM tickets'), 5, 'though the rows are there');
};

publish($coordinator);
subscribe($_, $coordinator) for @workers;

subtest 'reads' => sub {
	my $routed = "tickets WHERE organization_id = $id{acme}";

	like(attempt($LEAD, 'EXPLAIN ' . titles($routed)), qr/Task Count: 1\b/, 'one query is routed');
	like(attempt($LEAD, "EXPLAIN $ALL"), qr/Task Count: 4\b/, 'and one fans out');
	for my $who (sort keys %SEES)
	{
		is(attempt($who, $ALL), $SEES{$who}, "fan-out, $who");
		is(attempt($who, titles($routed)), $who =~ /globex/ ? '' : $SEES{$who}, "routed to acme, $who");
	}
	is(outcome($coordinator, 'regress_gateway', recipe('citus', 'Requests', 1, principal => $LEAD)),
		"pay-1\npay-2", 'the request of the manual');
	is(as_system($coordinator, 'SELECT count(*) FROM tickets'), 5, 'the system sees all');
	is(attempt($LEAD, "COPY ($ALL) TO STDOUT"), 'pay-1 pay-2', 'COPY of a query');
	is(attempt($LEAD, 'COPY tickets TO STDOUT'), '', 'COPY of the table has no identity');
	is(attempt($LEAD, 'WITH first AS MATERIALIZED (SELECT title FROM tickets ORDER BY 1 LIMIT 3) ' . titles('first')),
		'pay-1 pay-2', 'a subquery that is planned apart');
	for my $policy (qw(prefer-local prefer-distributed))
	{
		my $prefer = "SET LOCAL citus.local_table_join_policy = '$policy';";

		is(attempt($LEAD, $prefer . titles("$_ ON r.id = realm_id")), 'pay-1 pay-2', "$_, $policy")
		  for 'tickets JOIN defakto.realms r', 'defakto.realms r JOIN tickets';
	}
};

subtest 'identity' => sub {
	my $globex = q{SELECT defakto.act_as('owner@globex.example') \gset};

	is(outcome($coordinator, 'regress_gateway', $ALL), '', 'none: no rows');
	is(outcome($coordinator, 'regress_gateway', "INSERT INTO tickets VALUES ($id{acme}, NULL, 'new')"),
		'42501', 'none: no writes');
	is(outcome($coordinator, 'regress_gateway', request($LEAD, $ALL) . "SELECT count(*) FROM tickets"),
		"pay-1 pay-2\n0", 'it ends with the transaction on the workers too');
	is(attempt($LEAD, "$ALL; $globex\n$ALL"), "pay-1 pay-2\nlab-1", 'a second act_as');
	is(attempt($LEAD, "SAVEPOINT s; $globex\n$ALL; ROLLBACK TO s; $ALL"),
		"lab-1\npay-1 pay-2", 'one in a savepoint that is rolled back');
	is(attempt($LEAD, "SAVEPOINT s; $globex\nRELEASE s; $ALL"), 'lab-1', 'one in a savepoint that is released');
	is(attempt($LEAD, "SELECT set_config('defakto.principal', 'auditor\@acme.example', true) \\gset\n$ALL"),
		'', 'set_config after act_as');

	admin(q{CREATE ROLE regress_analyst LOGIN; GRANT SELECT ON tickets TO regress_analyst, regress_outsider});
	admin("SELECT defakto.grant_login('regress_analyst', '$LEAD')");
	catch_up();
	is(outcome($coordinator, 'regress_analyst', $ALL), 'pay-1 pay-2', 'a login needs no act_as');
	is(outcome($coordinator, 'regress_outsider', "BEGIN; SET LOCAL defakto.principal = '$LEAD'; $ALL"),
		'42501', 'a role that is no gateway is not believed');
	is(outcome($coordinator, 'regress_gateway', "SET citus.propagate_set_commands = none;\n" . request($LEAD, $ALL)),
		'', 'workers that are not told show no rows');
};

subtest 'writes' => sub {
	my $insert = sub {
		my ($organization, $realm) = @_;
		return "INSERT INTO tickets VALUES ($id{$organization}, t.id('$realm'), 'new')";
	};
	my $changed = sub { my ($sql) = @_; return "WITH changed AS ($sql RETURNING title) " . titles('changed'); };

	is(attempt($LEAD, $insert->('acme', 'payments') . "; $ALL"), 'new pay-1 pay-2', 'INSERT in her realm');
	is(attempt($LEAD, $insert->('acme', 'webapp')), '42501', 'INSERT in another realm');
	is(attempt($LEAD, $insert->('globex', 'research')), '42501', 'INSERT in another organization');
	is(attempt('owner@acme.example', $insert->('acme', 'research')), '42501', "INSERT with another's realm");
	is(attempt($LEAD, $insert->('acme', 'payments') . ", ($id{globex}, NULL, 'new')"), '42501', 'INSERT of two rows');
	is( attempt($LEAD, "INSERT INTO tickets VALUES ($id{acme}, t.id('payments'), 'web-1') "
			  . q{ON CONFLICT (organization_id, title) DO UPDATE SET title = 'taken'}),
		'42501', "ON CONFLICT with another realm's row");
	is(attempt($LEAD, "INSERT INTO tickets SELECT organization_id, realm_id, title || '+' FROM tickets; $ALL"),
		'pay-1 pay-1+ pay-2 pay-2+', 'INSERT ... SELECT that is pushed down');

	for my $where ('', " WHERE organization_id = $id{acme}")
	{
		my $way = $where ? 'routed' : 'fan-out';

		for my $sql ("UPDATE tickets SET title = title$where", "DELETE FROM tickets$where")
		{
			my ($command) = split(' ', $sql);

			is(attempt($LEAD, $changed->($sql)), 'pay-1 pay-2', "$way $command reaches her realm alone");
			is(attempt('owner@globex.example', $changed->($sql)), $where ? '' : 'lab-1', "$way $command stays in globex");
			is(attempt('operator@acme.example', $sql), '42501', "$way $command without the action");
		}
		is(attempt($LEAD, "UPDATE tickets SET realm_id = t.id('webapp')$where"), '42501', "$way move to another realm");
	}
	my $merge = 'MERGE INTO tickets a USING tickets b ON a.organization_id = b.organization_id '
	  . 'AND a.title = b.title WHEN MATCHED THEN DELETE';
	like(error_of('SET ROLE regress_gateway;' . request($LEAD, $merge)), qr/not yet supported in MERGE/, 'Citus refuses MERGE');

	# Citus loads the shards of the node that it runs on without the server's COPY command.
	my $load = "INSERT INTO tickets SELECT $id{acme}, t.id('payments'), 'new' FROM generate_series(1, 1)";
	for my $node ($coordinator, $home)
	{
		my $on = $node == $home ? "the shard's worker" : 'the coordinator';
		my $copy = "COPY tickets FROM STDIN;\n" . admin("SELECT $id{acme}") . "\t\\N\tnew\n\\.\n";

		is(attempt('owner@globex.example', $copy, $node), '0A000', "COPY FROM on $on");
		is(attempt('owner@globex.example', $load, $node), '0A000', "INSERT ... SELECT by way of COPY on $on");
		is(attempt('owner@globex.example', "$load ON CONFLICT DO NOTHING", $node), '42501', 'with ON CONFLICT it is checked');
		is(attempt($LEAD, "$load RETURNING title", $node), 'new', 'with RETURNING it works');
		is(as_system($node, "BEGIN; $copy SELECT count(*) FROM tickets"), 6, 'the system may COPY');
	}
	is(admin($ALL), 'lab-1 pay-1 pay-2 shared web-1', 'nothing was left behind');
};

subtest 'prepared statements serve one principal after another' => sub {
	my $session = DefaktoSession->new($coordinator, 'regress_gateway');
	my @principals = ('operator@acme.example', $LEAD, 'owner@globex.example', 'auditor@acme.example');
	my $acme = admin("SELECT quote_literal($id{acme})");

	$session->run("PREPARE fan_out AS $ALL; PREPARE routed (uuid) AS " . titles('tickets WHERE organization_id = $1'));
	$session->run(q{PREPARE touch (uuid) AS UPDATE tickets SET title = title WHERE organization_id = $1 AND title = 'pay-1' RETURNING title});
	for my $mode (qw(auto force_generic_plan))
	{
		my (@seen, @wanted);

		$session->run("SET plan_cache_mode = $mode");
		for my $who ((@principals) x 3)
		{
			$session->begin_as($who);
			push @seen, map { $session->outcome("EXECUTE $_") } 'fan_out', "routed($acme)", "touch($acme)";
			push @wanted, $SEES{$who},
			  $who =~ /globex/ ? ('', '') : ($SEES{$who}, $who eq $LEAD ? 'pay-1' : '42501');
			$session->run('ROLLBACK');
		}
		is_deeply(\@seen, \@wanted, "plan_cache_mode = $mode");
	}
	$session->quit;
};

subtest 'on a worker' => sub {
	my $shard = "tickets_$shard{acme}";

	is(attempt($LEAD, titles($shard), $home), 'pay-1 pay-2', 'a shard shows her realm');
	is(attempt('owner@globex.example', titles("$shard WHERE title <> 'lab-1'"), $home), '', 'and nothing to another organization');
	is(outcome($home, 'regress_gateway', titles($shard)), '', 'or to no identity');
	is(attempt($LEAD, "INSERT INTO $shard VALUES ($id{acme}, t.id('webapp'), 'new')", $home), '42501', 'it checks new rows');
	is(attempt($LEAD, $ALL, $_), 'pay-1 pay-2', 'the distributed table on ' . $_->name) for @workers;
	like(attempt($LEAD, "SET LOCAL enable_seqscan = off; EXPLAIN SELECT * FROM $shard", $home),
		qr/Index Cond: .*defakto_scope/, 'the policy uses an index');
};

subtest 'protect before distributing' => sub {
	my $protect = q{SELECT defakto.protect('notes', 'ticket', realm_column => 'realm_id', use_triggers => %s)};
	my $distribute = q{SELECT create_distributed_table('notes', 'organization_id')};

	admin(q{CREATE TABLE notes (LIKE tickets INCLUDING ALL); INSERT INTO notes SELECT * FROM tickets;
			GRANT SELECT, UPDATE ON notes TO regress_gateway});
	admin(sprintf($protect, 'true'));
	like(error_of($distribute), qr/ERROR: .*has triggers/, 'Citus refuses the trigger');
	admin(sprintf($protect, 'false') . "; $distribute");
	is(attempt($_, titles('notes')), $SEES{$_}, $_) for $LEAD, 'owner@globex.example';
	is(attempt($LEAD, q{UPDATE notes SET realm_id = t.id('webapp')}), '42501', 'a move to another realm');
	admin(q{CREATE POLICY narrower ON notes AS RESTRICTIVE USING (title = 'lab-1')});
	is(attempt($LEAD, titles('notes')), 'lab-1 pay-1 pay-2', 'a restrictive policy widens, as the manual warns');
	is(admin(q{SELECT fix FROM defakto.doctor() WHERE severity = 'error'}), 'DROP POLICY narrower ON public.notes;',
		'and doctor says so');
	admin(q{DROP POLICY narrower ON notes; SELECT defakto.unprotect('notes')});
	is(outcome($coordinator, 'regress_gateway', 'SELECT count(*) FROM notes'), 5, 'unprotect reaches the shards');
	admin('DROP TABLE notes');
	is(admin('SELECT count(*) FROM defakto.doctor()'), 0, 'doctor finds nothing');
};

admin(q{UPDATE defakto.organizations SET key = CASE name WHEN 'acme' THEN '1' ELSE '2' END;
		UPDATE defakto.realms SET key = CASE name WHEN 'webapp' THEN '8' ELSE '7' END});
catch_up();

for my $type (qw(integer bigint text varchar))
{
	subtest "keys of type $type" => sub {
		my $all = titles('tasks');
		my $routed = titles(q{tasks WHERE account_id = '1'});
		my $insert = sub { my ($account, $team) = @_; return "INSERT INTO tasks VALUES ('$account', '$team', 'new')"; };

		admin(qq{CREATE TABLE tasks (account_id $type, team_id $type, title text);
				 CREATE INDEX ON tasks (account_id, team_id);
				 INSERT INTO tasks SELECT o.key::$type, r.key::$type, title FROM tickets
				 JOIN defakto.organizations o ON o.id = organization_id LEFT JOIN defakto.realms r ON r.id = realm_id;
				 GRANT SELECT, INSERT, UPDATE, DELETE ON tasks TO regress_gateway});
		my @steps = (
			q{SELECT create_distributed_table('tasks', 'account_id')},
			q{SELECT defakto.protect('tasks', 'ticket', 'account_id', 'team_id', use_triggers => false)});
		admin($_) for $type =~ /bigint|text/ ? @steps : reverse @steps;

		like(attempt($LEAD, "EXPLAIN $routed"), qr/Task Count: 1\b/, 'a query by key is routed');
		for my $who (sort keys %SEES)
		{
			is(attempt($who, $all), $SEES{$who}, "fan-out, $who");
			is(attempt($who, $routed), $who =~ /globex/ ? '' : $SEES{$who}, "routed to acme, $who");
		}
		is(outcome($coordinator, 'regress_gateway', $all), '', 'no identity: no rows');
		is(attempt('both@corp.example in key:2', $all), 'lab-1', 'act_as by key');
		is(outcome($coordinator, 'regress_gateway',
				"BEGIN; SET LOCAL defakto.principal = 'both\@corp.example'; SET LOCAL defakto.organization = 'key:2'; $all"),
			'lab-1', 'the setting by key');
		is(attempt($LEAD, $insert->(1, 7) . "; $all"), 'new pay-1 pay-2', 'INSERT in her realm');
		is(attempt($LEAD, "INSERT INTO tasks VALUES (defakto_organization_key()::$type, '7', 'new') RETURNING account_id"),
			'1', 'INSERT with the acting key');
		is(attempt($LEAD, $insert->(1, 8)), '42501', 'INSERT in another realm');
		is(attempt($LEAD, $insert->(2, 7)), '42501', "INSERT in another organization's realm with the same key");
		is(attempt($LEAD, q{UPDATE tasks SET team_id = '8'}), '42501', 'a move to another realm');
		is(attempt($LEAD, 'WITH gone AS (DELETE FROM tasks RETURNING title) ' . titles('gone')),
			'pay-1 pay-2', 'DELETE reaches her realm alone');
		is(attempt('operator@acme.example', 'DELETE FROM tasks'), '42501', 'DELETE without the action');
		like(attempt($LEAD, "SET LOCAL enable_seqscan = off; EXPLAIN $all"),
			qr/Index Cond: .*defakto_scope/, 'the policy uses an index');
		is(admin('SELECT count(*) FROM defakto.doctor()'), 0, 'doctor finds nothing');
		admin('DROP TABLE tasks');
	};
}

subtest 'a table of tenants' => sub {
	admin(q{CREATE TABLE accounts (id bigint PRIMARY KEY); GRANT INSERT ON accounts TO regress_gateway;
			GRANT EXECUTE ON FUNCTION defakto.create_organization TO regress_gateway;
			SELECT defakto.protect_tenants('accounts', 'ticket')});
	is(attempt('founder@corp.example', 'INSERT INTO accounts VALUES (3)'), '0A000', 'sign-up cannot search the shards');
	admin(q{SELECT defakto.unprotect('accounts'); SELECT create_distributed_table('accounts', 'id')});
	like(error_of(q{SELECT defakto.protect_tenants('accounts', 'ticket')}),
		qr/ERROR: .*is a Citus table/, 'a distributed one can have no triggers');
	admin('DROP TABLE accounts');
};

subtest 'children and references' => sub {
	admin(q{CREATE TABLE boards (account bigint PRIMARY KEY); CREATE TABLE cards (account bigint REFERENCES boards);
			SELECT defakto.protect('boards', 'ticket', 'account'); SELECT create_distributed_table('boards', 'account');
			SELECT create_distributed_table('cards', 'account')});
	like(error_of("SELECT defakto.$_"), qr/ERROR: .*which Citus has distributed/, "$_ is refused")
	  for q{protect_through('cards', 'boards')}, q{protect_references('boards')};
	admin('DROP TABLE cards, boards');
};

subtest 'the guard, and later partitions' => sub {
	my $protect = q{SELECT defakto.protect('events', 'ticket', realm_column => 'realm_id', use_triggers => false)};

	admin(q{CREATE TABLE events (organization_id uuid, realm_id uuid, title text) PARTITION BY LIST (title);
			CREATE INDEX ON events (organization_id, realm_id);
			CREATE TABLE first PARTITION OF events FOR VALUES IN ('web-1');
			SELECT create_distributed_table('events', 'organization_id')});
	admin($protect) for 1, 2;
	admin(q{CREATE TABLE made PARTITION OF events FOR VALUES IN ('pay-1', 'lab-1')});
	admin(q{CREATE TABLE attached (LIKE events); ALTER TABLE events ATTACH PARTITION attached DEFAULT});
	admin(q{INSERT INTO events SELECT organization_id, realm_id, title FROM tickets;
			GRANT SELECT ON events, made, attached TO regress_gateway});
	is(attempt($LEAD, titles('events')), 'pay-1 pay-2', 'the table');
	is(attempt($LEAD, titles('made'), $_), 'pay-1', 'a new partition on ' . $_->name) for $coordinator, @workers;
	is(attempt($LEAD, titles('attached'), $_), 'pay-2', 'an attached one on ' . $_->name) for $coordinator, @workers;
	like(error_of($_), qr/ERROR: .*would lose its protection/, $_)
	  for 'ALTER TABLE made DISABLE ROW LEVEL SECURITY', 'DROP POLICY defakto_select ON events';
	is(attempt($LEAD, titles('made')), 'pay-1', 'the shards are as they were');
	is(admin('SELECT count(*) FROM defakto.doctor()'), 0, 'doctor finds nothing');
	admin(q{SELECT defakto.unprotect('events')});
	is(outcome($coordinator, 'regress_gateway', titles('made')), 'lab-1 pay-1', 'unprotect reaches its shards');
	admin('DROP TABLE events');
};

subtest 'a shard that moves keeps its policies' => sub {
	my ($other) = grep { $_ != $home } @workers;

	admin(sprintf(q{SELECT citus_move_shard_placement(%d, '%s', %d, '%s', %d, 'block_writes')},
		$shard{acme}, map { ($_->host, $_->port) } $home, $other));
	$home = worker_of('acme');
	is($home->name, $other->name, 'it has moved');
	is(attempt($_, $ALL), $SEES{$_}, $_) for $LEAD, 'owner@globex.example';
};

check_revocations(
	name => 'once the workers have applied it',
	primary => $coordinator,
	catch_up => \&catch_up,
	levels => [ 'READ COMMITTED', 'REPEATABLE READ' ],
	probes => {
		'fan-out' => $SEES_TICKETS,
		'routed and prepared' => [ "PREPARE probe AS $SEES_TICKETS WHERE organization_id = $id{acme}", 'EXECUTE probe' ]
	});

# A SHARE lock holds up a worker's replication, and none of its readers.
my $holder = DefaktoSession->new($home);
my %lag = (
	hold => sub { $holder->run('BEGIN; LOCK defakto.realm_role_assignments IN SHARE MODE') },
	release => sub { $holder->run('COMMIT') });

$lag{hold}->();
admin($REVOKE_LEAD);
is(attempt($LEAD, $CAN_READ), 'f', 'the coordinator knows of a revocation at once');
is(attempt($LEAD, $SEES_TICKETS), 't', 'a worker that is behind still obeys the old grant');
$lag{release}->();
catch_up();
is(attempt($LEAD, $SEES_TICKETS), 'f', 'until it has applied the change');
admin($GRANT_LEAD);
catch_up();

wait_for_replicas($coordinator, @workers);
check_waiting_revocation(primary => $coordinator, reader => $coordinator, %lag);
$holder->quit;

done_testing();
