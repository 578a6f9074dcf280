# A restore gives no role more than it had, and a dump of chosen schemas needs the extension named.
use strict;
use warnings;

use DefaktoState qw(runs_quietly);
use DefaktoTest qw(start_node create_roles load_world outcome);
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main');
my $dump = PostgreSQL::Test::Utils::tempdir() . '/db.dump';
my $CLAIM = q{SET defakto.principal = 'owner@globex.example'; SELECT name FROM defakto.clusters};

create_roles($node);
load_world($node);
$node->safe_psql(
	'postgres', q{
	CREATE ROLE regress_analyst LOGIN IN ROLE regress_gateway;
	SELECT defakto.grant_login('regress_analyst', 'auditor@acme.example');
	REVOKE EXECUTE ON FUNCTION defakto.act_as FROM regress_analyst;
	CREATE DATABASE copy});
runs_quietly($node, 'pg_dump', '--format=custom', '--file', $dump, 'postgres');
runs_quietly($node, 'pg_restore', '--dbname=copy', $dump);
for my $database (qw(postgres copy))
{
	is(outcome($node, 'regress_gateway', $CLAIM, $database), 'lab-1', "$database: the gateway works");
	is(outcome($node, 'regress_analyst', $CLAIM, $database), '42501', "$database: a lapsed login is no gateway");
	is(outcome($node, 'regress_analyst', 'SELECT defakto_principal() IS NULL', $database), 't', 'nor its principal');
}

my @schemas = ('pg_dump', '--schema=public', '--schema=defakto', '--dbname', $node->connstr('postgres'));
unlike((run_command(\@schemas))[0], qr/^COPY defakto\./m, 'a dump of schemas leaves out the rows');
like((run_command([ @schemas, '--extension=defakto_rbac' ]))[0], qr/^COPY defakto\.users/m, 'unless the extension is named');

done_testing();
