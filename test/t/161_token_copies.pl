# Issuers and keys reach a standby, a subscriber and a restored dump, and so does their removal. Tokens
# work in other encodings.

use strict;
use warnings;

use DefaktoRecipe qw(publish subscribe);
use DefaktoSession;
use DefaktoTest qw(start_node create_roles load_world literal outcome);
use DefaktoTokens qw(load_tokens order_tokens);
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $GATEWAY = 'regress_token_gateway';
my $LEAD = 'lead@acme.example';
my $WHO = 'SELECT defakto_principal()';

local $ENV{PGCLIENTENCODING} = 'UTF8';

my $primary = start_node(
	'primary',
	init => { allows_streaming => 'logical', extra => [qw(--encoding=UTF8 --no-locale)] },
	conf => 'max_connections = 30');

sub admin { my ($sql) = @_; return $primary->safe_psql('postgres', $sql); }

create_roles($primary);
load_world($primary);
load_tokens($primary);
order_tokens(
	$primary, q{
	INSERT INTO t.keys VALUES ('ci', 'Ed25519');
	INSERT INTO t.orders VALUES ('ci', 'ci', t.claims('{"aud": "defakto"}'), jsonb_build_object('alg', 'EdDSA', 'kid', t.id('ci')))});
admin(
	q{
	SELECT defakto.create_service_account('ci', 'auditor', 'acme');
	INSERT INTO defakto.service_account_keys (id, service_account_id, public_key)
	SELECT t.id('ci'), id, translate(t.jwk('ci') ->> 'x', '-_', '+/') || '=' FROM defakto.service_accounts});

my %token = map { $_ => literal(admin("SELECT t.token('$_')")) } $LEAD, 'ci';
my %NAME = ($LEAD => $LEAD, ci => 'sa:acme/ci');

sub begin_with { my ($name) = @_; return "BEGIN; SELECT FROM defakto.act_with_token($token{$name});"; }

my $standby = PostgreSQL::Test::Cluster->new('standby');
$primary->backup('base');
$standby->init_from_backup($primary, 'base', has_streaming => 1);
$standby->append_conf('postgresql.conf', 'hot_standby_feedback = on');
$standby->start;

my $subscriber = start_node('subscriber');
create_roles($subscriber);
$subscriber->safe_psql('postgres', "CREATE ROLE $GATEWAY LOGIN; CREATE EXTENSION defakto_rbac");
publish($primary);
subscribe($subscriber, $primary);

sub change
{
	my ($sql) = @_;

	admin($sql);
	$primary->wait_for_catchup($_) for $standby, 'subscriber';
	return;
}

my $dump = PostgreSQL::Test::Utils::tempdir() . '/dump';
command_ok([ qw(pg_dump -Fc -f), $dump, $primary->connstr('postgres') ], 'a dump');
admin('CREATE DATABASE restored');
command_ok([ qw(pg_restore -j2 --exit-on-error -d), $primary->connstr('restored'), $dump ], 'is restored');
is(outcome($primary, $GATEWAY, begin_with($_) . $WHO, 'restored'), $NAME{$_}, "and accepts $_") for sort keys %token;
is(outcome($primary, $GATEWAY, "SELECT defakto.act_as('$LEAD')", 'restored'), '42501', 'and only tokens');
is(outcome($standby, $GATEWAY, "BEGIN; SELECT FROM defakto.sign_in($token{$LEAD}); $WHO"),
	$LEAD, 'sign_in works on a standby when it has nothing to change');

my $KEYS = q{SELECT defakto.set_issuer_keys('https://idp.example', t.jwks(t.jwk('%s')))};
my @CHANGES = (
	[ 'a rotation', $LEAD, sprintf($KEYS, 'ci'), sprintf($KEYS, 'main') ],
	[
		'distrust', $LEAD,
		q{SELECT defakto.distrust_issuer('https://idp.example')},
		q{SELECT defakto.trust_issuer('https://idp.example', 'app', t.jwks(t.jwk('main')))}
	],
	[ 'a disabled key', 'ci', map { "UPDATE defakto.service_account_keys SET active = $_" } qw(false true) ],
	[ 'a deleted account', 'ci', q{SELECT defakto.delete_service_account('ci', true, 'acme')} ]);
my %session = map { $_->name => DefaktoSession->new($_, $GATEWAY) } $primary, $standby, $subscriber;

$_->run("SET default_transaction_isolation = 'repeatable read'; PREPARE who AS $WHO") for values %session;
for my $case (@CHANGES)
{
	my ($what, $name, $removal, $undo) = @$case;

	is($session{$_}->outcome(begin_with($name) . 'EXECUTE who'), $NAME{$name}, "$_, before $what") for sort keys %session;
	change($removal);
	for (sort keys %session)
	{
		is($session{$_}->outcome('EXECUTE who'), '28000', "$_, the next statement");
		is($session{$_}->outcome('ROLLBACK;' . begin_with($name)), '28000', "$_, the next transaction");
		$session{$_}->run('ROLLBACK');
	}
	change($undo) if $undo;
}
$_->quit for values %session;

# Of two issuers that could name the same people, the second is refused even from an older snapshot.
my $TRUST = q{SELECT defakto.trust_issuer('%s', 'app', t.jwks(t.jwk('main')), prefix => 'corp|')};
my $late = DefaktoSession->new($primary, 'regress_system');

admin(q{SELECT defakto.distrust_issuer('https://idp.example')});
$late->run('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
admin(sprintf($TRUST, 'first'));
is($late->outcome(sprintf($TRUST, 'second')), '22023', 'overlapping prefixes, in overlapping transactions');
$late->quit;

# This file is in UTF-8, and its strings are bytes. The tokens are made in a database that can hold them all.
order_tokens(
	$primary, q{
	INSERT INTO t.orders SELECT sub, 'main', t.claims(jsonb_build_object('iss', 'café', 'sub', sub, 'name', '山田 😀'))
	FROM unnest('{zoë, 山田}'::text[]) sub});
my $jwks = literal(admin(q{SELECT t.jwks(t.jwk('main'))}));

for my $case ([qw(LATIN1 zoë 28000)], [qw(EUC_JP zoë 山田)], [qw(SQL_ASCII zoë 山田)])
{
	my ($encoding, @wanted) = @$case;
	my $database = lc($encoding);

	admin("CREATE DATABASE $database TEMPLATE template0 ENCODING $encoding");
	$primary->safe_psql($database,
		"CREATE EXTENSION defakto_rbac; SELECT defakto.grant_token_gateway('$GATEWAY'), defakto.trust_issuer('café', 'app', $jwks)");
	for my $subject (qw(zoë 山田))
	{
		$token{$subject} = literal(admin("SELECT t.token('$subject')"));
		is(outcome($primary, $GATEWAY, begin_with($subject) . $WHO, $database), shift(@wanted), "$subject in $encoding");
	}
}

done_testing();
