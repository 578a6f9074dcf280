# Usage: perl run-tap.pl VERDICTS FILE...
#
# Runs TAP files two at a time, as prove would, and writes to VERDICTS a line for each file:
# "passed", "failed" or "skipped", and its name.
use strict;
use warnings;
use autodie qw(open close);

use File::Basename qw(basename);
use TAP::Harness;

my ($verdicts, @files) = @ARGV;

sub verdict
{
	my ($parser) = @_;
	return 'failed' if $parser->has_problems || !$parser->is_good_plan;
	return $parser->skip_all ? 'skipped' : 'passed';
}

# A harness stops at the first "Bail out!", so each file is recorded as it ends.
my $harness = TAP::Harness->new({ jobs => 2, timer => 1, directives => 1, failures => 1 });
$harness->callback(
	after_test => sub {
		my ($job, $parser) = @_;
		open my $out, '>>', $verdicts;
		printf {$out} "%s %s\n", verdict($parser), basename($job->[0], '.pl');
		close $out;
	});
$harness->runtests(@files);
