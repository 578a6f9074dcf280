# On tables that Citus has distributed, defakto.survey writes only calls that Citus can take.

use strict;
use warnings;

use DefaktoRecipe qw(recipe);
use DefaktoTest qw(start_node);
use PostgreSQL::Test::Utils;
use Test::More;

my ($sharedir) = run_command([qw(pg_config --sharedir)]);
plan skip_all => 'Citus is not installed for this PostgreSQL' unless -e "$sharedir/extension/citus.control";

my $node = start_node('citus', conf => recipe('citus', 'Settings', 1) . "wal_level = replica\n");

$node->safe_psql(
	'postgres', q{
	CREATE EXTENSION citus;
	CREATE EXTENSION defakto_rbac;
	SELECT defakto.define_action('data.' || verb, 'operator') FROM unnest('{read, create, update, delete}'::text[]) verb;
	CREATE TABLE companies (id bigint PRIMARY KEY);
	CREATE TABLE plans (id bigint PRIMARY KEY, company_id bigint NOT NULL);
	CREATE TABLE plan_limits (plan_id bigint NOT NULL REFERENCES plans);
	CREATE TABLE stores (company_id bigint PRIMARY KEY, plan_id bigint REFERENCES plans);
	SET citus.shard_count = 2;
	SELECT create_reference_table('plans');
	SELECT create_distributed_table('companies', 'id'), create_distributed_table('stores', 'company_id');
});

sub survey
{
	my ($columns, $relation) = @_;

	return $node->safe_psql('postgres', "SELECT $columns FROM defakto.survey('companies') WHERE relation::text ~ '$relation'");
}

is(survey('relation, belongs', '.'), "companies|tenant\nplans|direct\nstores|direct\nplan_limits|unplaced",
	'shards have no row');
is(survey('statement', 'companies'), q{SELECT defakto.protect('public.companies', 'data', 'id');},
	'the tenants take plain protect');
like(survey('note', 'plan_limits'), qr/Citus needs a tenant column/, 'a child says why it is unplaced');
like(survey('note', 'stores'), qr/Under Citus .* stores_plan_id_fkey/, 'a key that can cross is named');

$node->safe_psql('postgres', survey('statement', '.'));
is(survey('count(statement)', '.'), 0, 'the statements run, and leave nothing to do');

done_testing();
