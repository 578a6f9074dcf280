package DefaktoRecipe;

# The recipes of the manual, read from its pages so that the tests run what a reader would.

use strict;
use warnings;

use Carp qw(croak);
use DefaktoMarkdown qw(blocks);
use DefaktoTest qw(literal);
use Exporter qw(import);
use List::Util qw(first);
use PostgreSQL::Test::Utils;

our @EXPORT_OK = qw(recipe publish subscribe wait_for_replicas waiting_revocation);

# The nth fenced block under a heading, counted from 1, after \set for each of its psql variables.
sub recipe
{
	my ($page, $heading, $nth, %variables) = @_;
	my @lines = split(/\n/, slurp_file("docs/$page.md"));
	my $start = first { $lines[$_] eq "## $heading" } 0 .. $#lines;

	croak "docs/$page.md has no section \"$heading\"" unless defined $start;
	my $end = (first { $lines[$_] =~ /^## / } $start + 1 .. $#lines) // @lines;
	my @blocks = grep { $_->{line} > $start && $_->{line} <= $end } blocks("docs/$page.md");

	croak "\"$heading\" of docs/$page.md has no block $nth" if $nth > @blocks;
	return join('', map { "\\set $_ " . literal($variables{$_}) . "\n" } sort keys %variables)
	  . $blocks[ $nth - 1 ]{body};
}

sub publish
{
	my ($publisher) = @_;

	$publisher->safe_psql('postgres', recipe('operations', 'Logical replication', 1));
	return;
}

# The subscription takes the subscriber's name. Returns once the first copy is done.
sub subscribe
{
	my ($subscriber, $publisher, $role) = @_;

	$subscriber->safe_psql(
		'postgres',
		recipe(
			'operations', 'Logical replication', 2,
			subscription => $subscriber->name,
			publisher => $publisher->connstr('postgres') . ($role ? " user=$role" : '')));
	$subscriber->poll_query_until('postgres', recipe('operations', 'Logical replication', 3))
	  or croak 'the first copy did not finish';
	return;
}

# Lets a transaction on the primary wait for these nodes.
sub wait_for_replicas
{
	my ($primary, @replicas) = @_;
	my $count = @replicas;
	my $names = join(', ', map { $_->name } @replicas);

	$primary->safe_psql('postgres',
		recipe('operations', 'Waiting for replicas', 1, replicas => "FIRST $count ($names)"));
	$primary->poll_query_until('postgres',
		"SELECT count(*) = $count FROM pg_stat_replication WHERE sync_state = 'sync'")
	  or croak 'the replicas did not become synchronous';
	return;
}

# Takes lead@acme.example's realm role, and waits for the replicas.
sub waiting_revocation
{
	return recipe('operations', 'Waiting for replicas', 2);
}

1;
