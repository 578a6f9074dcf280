# A subscriber to the access data decides as its publisher does, and its caches follow.

use strict;
use warnings;

use DefaktoRecipe qw(publish subscribe wait_for_replicas);
use DefaktoRevocation qw(define_tickets create_tickets protect_tickets check_revocations
  check_waiting_revocation $CAN_READ $SEES_TICKETS $GRANT_LEAD $REVOKE_LEAD);
use DefaktoSession;
use DefaktoTest qw(start_node create_roles load_world outcome as_principal);
use Test::More;

my $LEAD = 'lead@acme.example';

my $publisher = start_node('publisher', init => { allows_streaming => 'logical' });
create_roles($publisher);
load_world($publisher);
define_tickets($publisher);
$publisher->safe_psql(
	'postgres', q{
	CREATE ROLE regress_replication LOGIN REPLICATION BYPASSRLS;
	CREATE ROLE regress_analyst LOGIN;
	SELECT defakto.grant_system('regress_replication'), defakto.grant_login('regress_analyst', 'lead@acme.example');
	SELECT defakto.set_minimum_role('cluster.delete', 'owner');
	SELECT defakto.create_service_account('deployer', 'operator', organization => 'acme');});

# The subscriber's roles have other OIDs, and two of the publisher's are missing.
my $subscriber = start_node('subscriber', conf => 'wal_retrieve_retry_interval = 50ms');
$subscriber->safe_psql('postgres', 'CREATE EXTENSION defakto_rbac');
create_roles($subscriber);

sub change
{
	my ($sql) = @_;

	$publisher->safe_psql('postgres', $sql) if $sql;
	$publisher->wait_for_catchup('subscriber');
	return;
}

# Every decision, by name, in every realm and outside them.
sub decisions
{
	my ($node) = @_;

	return $node->safe_psql(
		'postgres', q{
		SELECT count(*), md5(string_agg(concat_ws(' ', m.name, o.name, a.action, r.name), ','
		                                ORDER BY m.name, o.name, a.action, r.name))
		FROM (SELECT organization_id, name FROM defakto.users
		      UNION ALL SELECT organization_id, principal FROM defakto.service_accounts) m
		JOIN defakto.organizations o ON o.id = m.organization_id,
		     (SELECT d.name || '/' || r.name AS name FROM defakto.realms r
		      JOIN defakto.trust_domains d ON d.id = r.trust_domain_id UNION ALL SELECT NULL) r,
		     defakto.actions a
		WHERE defakto_can(m.name, a.action, r.name, o.name)});
}

my $early = DefaktoSession->new($subscriber);
my $lead_may = "SELECT defakto_can('$LEAD', 'cluster.create', 'acme.example/payments', 'acme')";

is($early->outcome("BEGIN; $lead_may"), 'f', 'with no access data, nothing is allowed');
$early->run('COMMIT');
publish($publisher);
subscribe($subscriber, $publisher, 'regress_replication');
is($early->outcome($lead_may), 't', 'the first copy reaches a cache');
like(decisions($publisher), qr/^\d{4}\|/, 'the publisher allows many things');
is(decisions($subscriber), decisions($publisher), 'and the subscriber the same ones');
is($subscriber->safe_psql('postgres', 'SELECT count(*) FROM defakto.audit_log'), 0, 'the copy is not audited');
is( $publisher->safe_psql(
		'postgres', q{
		SELECT count(*) FROM pg_trigger t WHERE tgfoid = 'defakto._signal'::regproc
		AND tgrelid NOT IN (SELECT prrelid FROM pg_publication_rel)}),
	0,
	'the publication has every table that is cached');

create_tickets($subscriber, $publisher);
protect_tickets($subscriber);
is(as_principal($subscriber, $LEAD, 'SELECT count(*) FROM tickets'), 2, "the gateway's grant came with its privileges");

$subscriber->safe_psql('postgres', 'CREATE ROLE regress_analyst LOGIN');
is(outcome($subscriber, 'regress_analyst', 'SELECT defakto_principal()'), '', 'a role that was missing gets nothing');
change("SELECT defakto.grant_login('regress_analyst', '$LEAD')");
is(outcome($subscriber, 'regress_analyst', 'SELECT defakto_principal()'), $LEAD, 'until the grant is repeated');

check_revocations(
	name => 'once applied',
	primary => $publisher,
	reader => $subscriber,
	catch_up => \&change,
	levels => [ 'READ COMMITTED', 'SERIALIZABLE' ],
	probes => { check => $CAN_READ, policy => [ "PREPARE probe AS $SEES_TICKETS", 'EXECUTE probe' ] });

# What a question gives on the subscriber, in one transaction, before and after a change.
sub around
{
	my ($question, $sql) = @_;
	my $before = $early->outcome("BEGIN ISOLATION LEVEL REPEATABLE READ; $question");

	change($sql);
	return "$before then " . $early->outcome("$question; ROLLBACK");
}

change(q{INSERT INTO defakto.realms (trust_domain_id, name) VALUES (t.id('acme.example'), 'spare');
		 SELECT defakto.define_action('report.read', 'auditor')});
is(around("SELECT defakto_can('$LEAD', 'cluster.read', 'spare')", q{DELETE FROM defakto.realms WHERE name = 'spare'}),
	't then f', 'a realm is deleted');
is(around("SELECT defakto_can('$LEAD', 'report.read')", q{SELECT defakto.undefine_action('report.read')}),
	't then 22023', 'an action is undefined');
is( around(
		"SELECT defakto_can('$LEAD', 'cluster.read', organization => 'key:42')",
		q{UPDATE defakto.organizations SET key = '42' WHERE name = 'acme'}),
	'f then t',
	'an organization gets a key');
is( around(
		"SELECT defakto_can('$LEAD', 'cluster.create', 'key:7')",
		q{UPDATE defakto.realms SET key = '7' WHERE name = 'payments'}),
	'f then t',
	'a realm gets a key');
is(around(q{SELECT defakto_can('owner@globex.example', 'cluster.read')}, q{SELECT defakto.delete_organization('globex')}),
	't then f', 'an organization is deleted');
is(around($lead_may, 'TRUNCATE defakto.realm_role_assignments'), 't then f', 'TRUNCATE');
change($GRANT_LEAD);

$subscriber->safe_psql('postgres', 'ALTER SUBSCRIPTION subscriber DISABLE');
$publisher->poll_query_until('postgres', 'SELECT count(*) = 0 FROM pg_stat_replication') or die 'still connected';
$publisher->safe_psql('postgres', $REVOKE_LEAD);
is($early->outcome($lead_may), 't', 'a disconnected subscriber decides by what it has');
$subscriber->safe_psql('postgres', 'ALTER SUBSCRIPTION subscriber ENABLE');
change();
is($early->outcome($lead_may), 'f', 'and obeys what it missed when it is back');
change($GRANT_LEAD);

# A SHARE lock holds up replication, and no reader.
wait_for_replicas($publisher, $subscriber);
check_waiting_revocation(
	primary => $publisher,
	reader => $subscriber,
	hold => sub { $early->run('BEGIN; LOCK defakto.realm_role_assignments IN SHARE MODE') },
	release => sub { $early->run('COMMIT') });
change();
is(decisions($subscriber), decisions($publisher), 'the two still agree');

# What the manual warns of: a subscriber never cascades a TRUNCATE to tables that it was not sent.
$publisher->safe_psql('postgres', 'TRUNCATE defakto.organizations CASCADE');
ok($subscriber->wait_for_log(qr/cannot truncate a table referenced/), 'a cascading TRUNCATE stops replication');
is($early->outcome($lead_may), 't', 'which leaves the subscriber as it was');
$early->quit;

done_testing();
