# The manual is true: its SQL prints what it shows, and its links lead somewhere.
#
# The ```sql blocks of a page run in order, in one psql session of a superuser on a fresh server.
# A ```text block right after one is all that it prints, with these liberties: blank lines and
# spaces at the end of a line do not count, one uuid stands for any, an error's CONTEXT is not
# shown, and command tags such as "INSERT 0 1" are shown all or not at all. A block with no ```text
# may print no error or warning. A block marked ```sql norun is left out. A page that continues
# another's example runs after that page's blocks.

use strict;
use warnings;

use DefaktoMarkdown qw(blocks links anchors);
use DefaktoTest qw(start_node);
use File::Basename qw(dirname);
use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;

my @RUNNABLE = qw(
  README.md
  docs/configuration.md
  docs/groups.md
  docs/migrations.md
  docs/protecting-tables.md
  docs/recipes.md
  docs/roles.md
);
my $FIRST_EXAMPLE = 'docs/protecting-tables.md';
my %CONTINUES = map { $_ => $FIRST_EXAMPLE } qw(
  docs/child-tables.md
  docs/choosing-protection.md
  docs/doctor.md
  docs/tenants-and-teams.md
);
my $END_OF_BLOCK = '-- end of block --';
my $COMMAND_TAG = qr/^[A-Z]+(?: [A-Z]+)*(?: \d+)*$/;

# The blocks to run, each with the output that the page shows for it, if any.
sub examples
{
	my ($page) = @_;
	my @blocks = blocks($page);

	for my $i (grep { $blocks[$_]{adjoins} && $blocks[$_]{info} eq 'text' } 0 .. $#blocks)
	{
		$blocks[ $i - 1 ]{shown} = $blocks[$i]{body};
	}
	return grep { $_->{info} eq 'sql' } @blocks;
}

# What each example prints, errors included.
sub run_examples
{
	my ($name, @examples) = @_;
	my $script = join('', map { "$_->{body}\\echo '$END_OF_BLOCK'\n" } @examples);
	my $node = start_node($name, init => { extra => [qw(--encoding=UTF8 --no-locale)] });

	# From standard input, psql prints errors without a file name and line number.
	IPC::Run::run([ qw(psql -X -v SHOW_CONTEXT=never -d), $node->connstr('postgres') ],
		'<', \$script, '>&', \my $printed);
	$node->stop;
	return split(/^\Q$END_OF_BLOCK\E\n/m, $printed, -1);
}

sub comparable_lines
{
	my ($output) = @_;

	$output =~ s/\b[[:xdigit:]]{8}(?:-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}\b/<uuid>/g;
	return grep { $_ ne '' } map { s/\s+$//r } split(/\n/, $output);
}

sub check_output
{
	my ($where, $printed, $shown) = @_;

	return unlike($printed, qr/^(?:ERROR|FATAL|WARNING|psql|invalid command|\\\w+:)/m, "$where runs cleanly")
	  unless defined $shown;

	my @printed = comparable_lines($printed);
	my @shown = comparable_lines($shown);

	@printed = grep { !/$COMMAND_TAG/ } @printed unless grep { /$COMMAND_TAG/ } @shown;
	return is(join("\n", '', @printed, ''), join("\n", '', @shown, ''), "$where prints what is shown");
}

sub resolves
{
	my ($page, $link) = @_;
	my ($path, $anchor) = split(/#/, $link, 2);
	my $target = $path eq '' ? $page : dirname($page) . "/$path";

	return -e $target && (!defined $anchor || $target !~ /\.md$/ || grep { $_ eq $anchor } anchors($target));
}

for my $page (@RUNNABLE, sort keys %CONTINUES)
{
	ok(-f $page, "$page exists") or next;
	my @examples = examples($page);
	my @earlier = $CONTINUES{$page} ? examples($CONTINUES{$page}) : ();
	my @printed = run_examples($page =~ s/\W/_/gr, @earlier, @examples);

	splice(@printed, 0, scalar(@earlier));
	ok(scalar(grep { defined $_->{shown} } @examples), "$page shows SQL with its output");
	is($#printed, scalar(@examples), "$page runs to its end") or diag($printed[-1]);
	check_output("$page:$examples[$_]{line}", $printed[$_], $examples[$_]{shown}) for 0 .. $#printed - 1;
}

# Other tests run the examples, so the code on these pages need only be theirs, however it is indented there.
my %TAKEN_FROM = (
	'docs/clients.md' => 'examples/recipes/*.* examples/api/src/*.ts',
	'docs/frameworks.md' => 'examples/frameworks/{rails/{app/*,config,lib,test},django/shop,drizzle/src}/*.*');

for my $page (sort keys %TAKEN_FROM)
{
	my $tested = join('', map { slurp_file($_) } glob($TAKEN_FROM{$page})) =~ s/^ +//mgr;

	ok(index($tested, $_->{body} =~ s/\n\z//r =~ s/^ +//mgr) >= 0, "$page:$_->{line} is taken from examples/")
	  for blocks($page);
}

for my $page (glob('README*.md docs/*.md examples/*/README*.md src/*/README*.md'))
{
	is(join(' ', grep { !resolves($page, $_) } links($page)), '', "$page has no broken link");
}

my %listed = map { $_ => 1 } links('README.md');
is(join(' ', grep { !$listed{$_} } glob('docs/*.md')), '', 'README.md lists every page of docs/');

done_testing();
