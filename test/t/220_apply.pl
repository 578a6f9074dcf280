# What docs/configuration.md promises: its command applies a file, an export rebuilds a database,
# and its trigger keeps members in step.

use strict;
use warnings;

use DefaktoMarkdown qw(blocks);
use DefaktoRecipe qw(recipe);
use DefaktoState qw(start_full_node runs_quietly);
use DefaktoTest qw(as_principal outcome);
use Encode qw(encode);
use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_full_node();
my $files = PostgreSQL::Test::Utils::tempdir();

# Whether the command succeeds on a file of these bytes, and what it prints.
sub apply_file
{
	my ($database, $bytes) = @_;
	local @ENV{qw(PGHOST PGPORT PGDATABASE)} = ($node->host, $node->port, $database);

	unlink("$files/access.json");
	append_to_file("$files/access.json", $bytes) if defined $bytes;
	my $succeeded = IPC::Run::run([ 'sh', '-c', "cd '$files'\n" . recipe('configuration', 'Apply a file', 1) ],
		'<', \undef, '>&', \my $printed);
	return ($succeeded ? 'ok' : 'failed') . " $printed";
}

sub everything
{
	my ($database) = @_;

	return $node->safe_psql($database, recipe('configuration', 'Export', 1) . "SELECT jsonb_pretty(:'everything')");
}

my $exported = everything('original');
like(apply_file('original', $exported), qr/^ok .*\(0 rows\)/s, 'an export changes nothing where it came from');

runs_quietly($node, qw(pg_dump --schema-only --file), "$files/schema.sql", 'original');
$node->safe_psql('postgres', 'CREATE DATABASE copy');
runs_quietly($node, qw(psql -X --set=ON_ERROR_STOP=1 --dbname=copy --file), "$files/schema.sql");
unlike(apply_file('copy', $exported), qr/^failed|\| tables/, 'it applies to a schema-only load, and leaves the tables alone');
is(everything('copy'), $exported, 'and rebuilds the rest');

$node->safe_psql('copy', 'DROP EXTENSION defakto_rbac CASCADE; CREATE EXTENSION defakto_rbac');
like(apply_file('copy', $exported), qr/^ok .*create \| tables/s, 'it applies to a new installation');
is(everything('copy'), $exported, 'and rebuilds it');
like(apply_file('copy', $exported), qr/^ok .*\(0 rows\)/s, 'once');

$node->safe_psql('postgres', "CREATE DATABASE manual TEMPLATE template0 ENCODING 'UTF8' LOCALE 'C'");
$node->safe_psql('manual', $_->{body}) for (grep { $_->{info} eq 'sql' } blocks('docs/configuration.md'))[ 0, 1 ];

my $document = qq({"organizations": {"acme": {"users": {\n"zo\x{eb} o'neil \$HOME": {"role": "auditor"}}}}}\n);
like(apply_file('manual', encode('UTF-8', $document)), qr/^ok .*\(1 row\)/s, 'a file is applied');
like(apply_file('manual', encode($_, "\x{feff}$document" =~ s/\n/\r\n/gr)),
	qr/^ok .*\(0 rows\)/s, "it is the same in $_ with a byte-order mark and Windows line ends")
  for qw(UTF-8 UTF-16LE);
like(apply_file('manual', undef), qr/^failed .*the document is empty/s, 'a missing file fails');

$node->safe_psql('manual', recipe('configuration', 'Keep members in step with your own table', 1) . 'GRANT app TO regress_gateway');
my $owner = 'owner@acme.example in key:42';
my $members = q{SELECT string_agg(split_part(name, '@', 1) || ' ' || role, ', ' ORDER BY name) FROM defakto.users WHERE name ~ '@'};
my $add = q{INSERT INTO memberships VALUES (42, 'new@acme.example', 'operator')};

is(outcome($node, 'regress_gateway', $add, 'manual'), '42501', 'with no identity nobody is added');
is(as_principal($node, 'lead@acme.example', $add, 'manual'), '42501', 'nor by an Auditor');
is(as_principal($node, $owner, "$add; $members", 'manual'), 'lead auditor, new operator, owner owner', 'an Owner adds a member');
is( as_principal($node, $owner, "UPDATE memberships SET email = 'newer\@acme.example' WHERE role = 'operator'; $members", 'manual'),
	'lead auditor, newer operator, owner owner', 'a new address replaces the old');
is(as_principal($node, $owner, "DELETE FROM memberships WHERE role = 'operator'; $members", 'manual'),
	'lead auditor, owner owner', 'a deleted row is no member');
is(as_principal($node, $owner, 'DELETE FROM memberships', 'manual'), '23514', 'the last Owner stays');
is( as_principal($node, $owner,
		"UPDATE memberships SET role = CASE role WHEN 'owner' THEN 'auditor' ELSE 'owner' END; $members", 'manual'),
	'lead owner, owner auditor', 'one UPDATE swaps the Owners');
is(as_principal($node, 'lead@acme.example', 'DELETE FROM accounts', 'manual'), '', 'an account is deleted');
is($node->safe_psql('manual', $members), '', 'with its members');

done_testing();
