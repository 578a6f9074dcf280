# A binary subscription to all tables syncs, and opens nothing that the publisher has closed.
use strict;
use warnings;

use DefaktoRecipe qw(recipe);
use DefaktoTest qw(start_node create_roles load_world outcome literal);
use Test::More;

my $publisher = start_node('publisher', init => { allows_streaming => 'logical' });
my $subscriber = start_node('subscriber', conf => 'wal_retrieve_retry_interval = 50ms');

$subscriber->safe_psql('postgres', 'CREATE ROLE regress_shifts_oids; CREATE EXTENSION defakto_rbac');
for my $node ($publisher, $subscriber)
{
	create_roles($node);
	$node->safe_psql('postgres', 'CREATE ROLE regress_closed LOGIN; CREATE ROLE regress_late LOGIN');
}
load_world($publisher);
$publisher->safe_psql(
	'postgres', q{
	SELECT defakto.grant_gateway('regress_closed'), defakto.define_action('doc.read', 'auditor');
	DROP OWNED BY regress_closed;
	CREATE PUBLICATION everything FOR ALL TABLES});
$subscriber->safe_psql('postgres',
		'CREATE SUBSCRIPTION subscriber CONNECTION '
	  . literal($publisher->connstr('postgres'))
	  . ' PUBLICATION everything WITH (binary)');
ok($subscriber->poll_query_until('postgres', recipe('operations', 'Logical replication', 3)), 'every table syncs');

sub on_subscriber
{
	my ($role, $change) = @_;

	$publisher->safe_psql('postgres', $change) if $change;
	$publisher->wait_for_catchup('subscriber');
	return outcome($subscriber, $role, q{SELECT defakto_can('owner@acme.example', 'doc.read')});
}

is(on_subscriber('regress_gateway'), 't', 'a gateway and a custom action arrive');
is(on_subscriber('regress_closed'), '42501', 'a gateway that was closed stays so');
is(on_subscriber('regress_late', q{SELECT defakto.grant_gateway('regress_late')}), 't', 'a later grant arrives');
is(on_subscriber('regress_late', 'REVOKE EXECUTE ON FUNCTION defakto.act_as FROM regress_late'), '42501', 'its lapse');
is(on_subscriber('regress_late', 'GRANT EXECUTE ON FUNCTION defakto.act_as TO regress_late'), 't', 'the end of that');
is(on_subscriber('regress_late', 'DROP OWNED BY regress_late; DROP ROLE regress_late'), '42501', 'and DROP OWNED');

# An update of the extension deletes these, and declares them again.
on_subscriber('regress_gateway', 'DELETE FROM defakto._privileges');
isnt($subscriber->safe_psql('postgres', 'SELECT count(*) FROM defakto._privileges'), 0, 'installed rows stay');

is( $publisher->safe_psql('postgres', q{SELECT fix FROM defakto.doctor() WHERE object = 'subscriber'}),
	$publisher->pg_version =~ /^(15\.13|16\.9|17\.5)\b/ ? 'Update the server to its latest minor release.' : '',
	'doctor names a slot just on the releases that can break it');

# Messages stand in for the invalidations that would be spilled.
my $SPILLS = q{SELECT count(*) FROM defakto.doctor() WHERE problem LIKE '%spilled%'};
on_subscriber('regress_gateway', q{SELECT pg_logical_emit_message(true, 'filler', repeat('x', 1000000)) FROM generate_series(1, 140)});
$publisher->poll_query_until('postgres', 'SELECT spill_bytes > 11e7 FROM pg_stat_replication_slots') or die 'no spill';
is($publisher->safe_psql('postgres', $SPILLS), 0, 'a spill alone is not laid to changes of access');
$publisher->safe_psql(
	'postgres', q{
	INSERT INTO defakto.audit_log (db_role, action, target_table, read_action)
	SELECT 'regress_system', 'user.add', 'users', 'user.read' FROM generate_series(1, 5000)});
is($publisher->safe_psql('postgres', $SPILLS), 1, 'with thousands of them it is');

done_testing();
