package DefaktoMarkdown;

# Reads the manual's Markdown: its fenced blocks, links and headings.

use strict;
use warnings;

use Exporter qw(import);
use PostgreSQL::Test::Utils;

our @EXPORT_OK = qw(blocks links anchors);

my $FENCED = qr/^(?<indent>\ *)```(?<info>[^\n]*)\n(?<body>.*?)^\ *```\ *$/ms;

# The fenced blocks of a page. "adjoins" says that only blank lines part one from the one before.
sub blocks
{
	my ($page) = @_;
	my $text = slurp_file($page);
	my ($previous_end, @blocks);

	while ($text =~ /$FENCED/g)
	{
		my ($start, $end, %block) = ($-[0], $+[0], %+);

		$block{body} =~ s/^$block{indent}//mg;
		$block{info} =~ s/\s+$//;
		$block{line} = 1 + (substr($text, 0, $start) =~ tr/\n//);
		$block{adjoins} = @blocks && substr($text, $previous_end, $start - $previous_end) !~ /\S/;
		$previous_end = $end;
		push @blocks, \%block;
	}
	return @blocks;
}

sub prose
{
	my ($page) = @_;

	return slurp_file($page) =~ s/$FENCED//gr;
}

# The targets of a page's relative links, inline or by reference.
sub links
{
	my ($page) = @_;
	my $text = prose($page) =~ s/`[^`]*`/code/gr;

	return grep { !/^[a-z]+:/ } $text =~ /\]\(([^)\s]+)/g, $text =~ /^\[[^\]]+\]:\s+(\S+)/mg;
}

# The anchors that GitHub gives a page's headings.
sub anchors
{
	my ($page) = @_;

	return map { lc =~ s/[^\w -]//gr =~ tr/ /-/r } prose($page) =~ /^#+ +(.*\S)/mg;
}

1;
