# A login's LOCK does not hold up its own removal.
use strict;
use warnings;

use DefaktoRecipe qw(recipe);
use DefaktoSession;
use DefaktoTest qw(start_node create_roles load_world outcome as_principal);
use Test::More;

my $node = start_node('main', conf => 'lock_timeout = 20s');

create_roles($node);
load_world($node);
$node->safe_psql('postgres',
	q{CREATE ROLE regress_analyst LOGIN; SELECT defakto.grant_login('regress_analyst', 'auditor@acme.example')});

# On a new connection, which has not loaded the library.
sub locks
{
	my ($table) = @_;

	return outcome($node, 'regress_analyst', "BEGIN; LOCK defakto.$table; SELECT 'locked'");
}

is(locks($_), '42501', "$_ cannot be locked") for qw(organizations users roles service_accounts db_roles audit_log);
is(locks('realms'), 'locked', 'a table that it may delete from can');

my $lockable = $node->safe_psql(
	'postgres', q{
	SELECT string_agg(oid::regclass::text, ', ') FROM pg_class
	WHERE relnamespace = 'defakto'::regnamespace AND has_table_privilege('regress_analyst', oid, 'UPDATE, DELETE')});
my $locker = DefaktoSession->new($node, 'regress_analyst');
my $HOLDERS = q{SELECT count(DISTINCT pid) FROM pg_locks WHERE relation = 'defakto.realms'::regclass};

$locker->run("BEGIN; LOCK $lockable");
is(as_principal($node, 'owner@acme.example', q{SELECT defakto.delete_user('auditor@acme.example')}),
	'', 'with all of those locked, an Owner removes the user');
is($node->safe_psql('postgres', $HOLDERS), 1, 'the locks are still held');
$node->safe_psql('postgres', q{SELECT defakto.revoke_access('regress_analyst')});
is($node->safe_psql('postgres', $HOLDERS), 0, 'revoke_access ends that session');

$node->safe_psql('postgres', q{SELECT defakto.grant_login('regress_analyst', 'lead@acme.example')});
$node->safe_psql('postgres', recipe('operations', 'Logins and locks', 1, login => 'regress_analyst'));
is(locks('realms'), '42501', 'with the library preloaded, the lock is refused');

done_testing();
