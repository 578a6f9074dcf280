package DefaktoCitus;

# A node of a Citus cluster, with the settings of docs/citus.md. Without Citus, the test is skipped.

use strict;
use warnings;

use DefaktoRecipe qw(recipe);
use DefaktoTest qw(start_node);
use Exporter qw(import);
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT_OK = qw(start_citus);

sub start_citus
{
	my ($name) = @_;
	my ($sharedir) = run_command([qw(pg_config --sharedir)]);

	plan skip_all => 'Citus is not installed for this PostgreSQL' unless -e "$sharedir/extension/citus.control";
	my $node = start_node(
		$name,
		init => { allows_streaming => 'logical' },
		conf => recipe('citus', 'Settings', 1) . "max_connections = 100\nshared_buffers = 16MB\n");

	$node->append_conf('postgresql.conf', sprintf("citus.local_hostname = '%s'", $node->host));
	$node->append_conf('postgresql.conf', 'citus.shard_count = 4');
	$node->reload;
	$node->safe_psql('postgres', 'CREATE EXTENSION citus');
	return $node;
}

1;
