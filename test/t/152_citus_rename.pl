# defakto.rename_user finds a user's rows on the shards of another node, where their owner sees none.

use strict;
use warnings;

use DefaktoCitus qw(start_citus);
use DefaktoTest qw(create_roles load_world as_system);
use Test::More;

my ($coordinator, $worker) = map { start_citus($_) } qw(coordinator worker);

sub admin { my ($sql) = @_; return $coordinator->safe_psql('postgres', $sql); }
sub rename_user { my ($from, $to) = @_; return as_system($coordinator, "SELECT defakto.rename_user('$from', '$to')"); }

admin(sprintf(q{SELECT citus_set_coordinator_host('%s', %d)}, $coordinator->host, $coordinator->port));
admin(sprintf(q{SELECT citus_add_node('%s', %d)}, $worker->host, $worker->port));
create_roles($coordinator);
load_world($coordinator);
admin(
	q{
	CREATE ROLE regress_table_owner;
	CREATE TABLE prefs (who text PRIMARY KEY);
	ALTER TABLE prefs OWNER TO regress_table_owner;
	SELECT defakto.protect_personal('prefs', 'who');
	SELECT create_distributed_table('prefs', 'who');
	INSERT INTO prefs VALUES ('lead@acme.example'), ('former@acme.example');});

is(rename_user('auditor@acme.example', 'new@acme.example'), '42501', 'a system role that cannot read the table is refused');
admin('GRANT SELECT ON prefs TO regress_system');
is(rename_user('lead@acme.example', 'new@acme.example'), '55000', 'a row under the old name is found');
is(rename_user('auditor@acme.example', 'former@acme.example'), '55000', 'and one under the new name');
is(rename_user('auditor@acme.example', 'new@acme.example'), '', 'a user without rows is renamed');
is(admin(q{SELECT role FROM defakto.users WHERE name = 'new@acme.example'}), 'auditor', 'and keeps the role');

done_testing();
