# Usage: perl check-meta.pl VERSION, in an unpacked archive.
#
# Checks META.json for what version 1.0.0 of PGXN's specification requires.
use strict;
use warnings;
use autodie qw(open close);

use JSON::PP qw(decode_json);
use Test::More;

my ($version) = @ARGV;

open my $file, '<', 'META.json';
my $meta = decode_json(do { local $/ = undef; <$file> });
close $file;

like($meta->{$_}, qr/\S/, "has $_") for qw(name abstract license);
like($meta->{maintainer}, qr/^[^<@]+ <\S+@\S+>$/, 'the maintainer has a name and an address');
like($version, qr/^\d+\.\d+\.\d+(-[\w.]+)?$/, 'the version is semantic');
is($meta->{version}, $version, "the version is the control file's");
is($meta->{'meta-spec'}{version}, '1.0.0', 'names its specification');

my $extension = $meta->{provides}{ $meta->{name} };
is($extension->{version}, $version, 'provides the extension in that version');
ok(-f $extension->{$_}, "its $_ is in the archive") for qw(file docfile);

done_testing();
