# pg_partman makes protected partitions as the role for migrations, and fails loudly as the table's owner.

use strict;
use warnings;

use DefaktoTest qw(start_node create_roles load_world as_principal as_system);
use Test::More;

my $node = start_node('partman');

plan skip_all => 'pg_partman 4 is not installed for this PostgreSQL'
  unless $node->safe_psql('postgres',
	"SELECT count(*) FROM pg_available_extensions WHERE name = 'pg_partman' AND default_version LIKE '4.%'");

create_roles($node);
load_world($node);
$node->safe_psql(
	'postgres', q{
	CREATE SCHEMA partman;
	CREATE EXTENSION pg_partman SCHEMA partman;
	CREATE ROLE regress_owner LOGIN ROLE regress_system;
	GRANT ALL ON SCHEMA public, partman TO regress_owner;
	GRANT ALL ON ALL TABLES IN SCHEMA partman TO regress_owner;
	ALTER DEFAULT PRIVILEGES FOR ROLE regress_system IN SCHEMA public GRANT SELECT ON TABLES TO regress_gateway;
	CREATE TABLE events (id bigint NOT NULL, organization_id uuid NOT NULL) PARTITION BY RANGE (id);
	CREATE INDEX ON events (organization_id);
	ALTER TABLE events OWNER TO regress_owner;
	SELECT defakto.protect('events', 'cluster');});

# pg_partman raises each error again, under a SQLSTATE of its own.
sub owner_fails
{
	my ($sql, $name) = @_;
	my (undef, undef, $error) = $node->psql('postgres', $sql, extra_params => [qw(-U regress_owner)]);

	return like($error, qr/ERROR: +permission denied to read only part of table.*grant_system/s, $name);
}

my $CREATE = q{SELECT partman.create_parent('public.events', 'id', 'native', '10', p_premake => 1)};

owner_fails($CREATE, 'the owner cannot begin from no rows');
is(as_system($node, $CREATE), 't', 'the system can');
as_system($node, 'INSERT INTO events SELECT 15, id FROM defakto.organizations');
$node->safe_psql('postgres', "ALTER TABLE events_$_ OWNER TO regress_owner") for qw(p0 p10 default);

owner_fails('SELECT partman.run_maintenance()', "the owner's maintenance fails");
is(as_system($node, 'SELECT partman.run_maintenance()'), '', "the system's runs");
is( as_system($node, 'INSERT INTO events SELECT 25, id FROM defakto.organizations; SELECT count(*) > 1 FROM events_p20'),
	't', 'and makes the next partition');
is(as_principal($node, 'auditor@acme.example', 'SELECT count(*) FROM events_p20'), 1, 'which shows one tenant its row');
is(as_system($node, 'SELECT * FROM defakto.doctor()'), '', 'doctor finds nothing');

done_testing();
