# A restore over protected tables is let through, and the doctor names a table that one leaves open.
use strict;
use warnings;

use DefaktoState qw(start_full_node state_of same_state runs_quietly);
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_full_node();
my $dump = PostgreSQL::Test::Utils::tempdir() . '/original.dump';
my $original = state_of($node, 'original');
my $open = q{SELECT fix FROM defakto.doctor() WHERE object = 'app.notes' AND severity = 'error'};

runs_quietly($node, 'pg_dump', '--format=custom', '--file', $dump, 'original');
runs_quietly($node, 'pg_restore', '--dbname=original', '--clean', '--if-exists', $dump);
same_state(state_of($node, 'original'), $original, 'a restore with --clean drops and makes every policy');

runs_quietly($node, 'pg_restore', '--dbname=original', '--clean', '--table=notes', $dump);
$node->safe_psql('original', 'GRANT SELECT ON app.notes TO PUBLIC');
is( $node->safe_psql('original', $open),
	q{SELECT defakto.protect('app.notes', 'note', 'organization_id', 'realm_id');},
	'one with --table leaves out the policies, and the doctor knows them');
$node->safe_psql('original', "$open \\gexec");
is($node->safe_psql('original', $open), '', 'and its fix brings them back');

done_testing();
