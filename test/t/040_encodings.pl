# Names mean the same in every encoding and collation. Turkish is the hard case: there the lower case
# of I is a dotless i, and the upper case of i has a dot.
use strict;
use warnings;

use DefaktoState qw(create_all_roles sample_data);
use DefaktoTest qw(start_node);
use PostgreSQL::Test::Utils;
use Test::More;

my $locales = PostgreSQL::Test::Utils::tempdir();
my $has_turkish = run_log([ 'localedef', '--inputfile=tr_TR', '--charmap=UTF-8', "$locales/tr_TR.UTF-8" ]);
local $ENV{LOCPATH} = $locales;
local $ENV{PGCLIENTENCODING} = 'UTF8';

my $node = start_node('main', init => { extra => [ '--no-locale', '--encoding=UTF8' ] });
create_all_roles($node);
my $has_icu = $node->safe_psql('postgres', q{SELECT 1 FROM pg_collation WHERE collname = 'tr-x-icu'});

# This file is in UTF-8, and its strings are bytes.
my @EVERYWHERE = (
	[ 'ADMIN@ACME.EXAMPLE in ACME', q{SELECT defakto_principal()}, 'admin@acme.example' ],
	[ 'nobody', q{SELECT defakto_can('ADMIN@acme.example', 'FEDERATION_LINK.READ')}, 'true' ],
	[ 'system', q{SELECT count(defakto.create_organization('INITECH', 'IT@initech.example'))}, '1' ],
	[ 'it@initech.example in initech', q{SELECT name FROM defakto.users}, 'it@initech.example' ],
	[ 'owner@acme.example', q{SELECT defakto.set_role('AUDITOR@acme.example', 'ADMINISTRATOR')}, '' ],
	[ 'owner@acme.example', q{SELECT defakto.assign_realm_role('lead@acme.example', 'WEBAPP', 'REALM ADMIN')}, '' ],
	[ 'owner@acme.example', q{SELECT defakto.get_config('ORGANIZATION') ? 'logging'}, 'true' ],
	[ 'lead@acme.example', q{UPDATE app.notes SET name = NULL}, '3 rows' ],
	[ 'guest@acme.example', q{SELECT count(defakto.accept_invitation('guest-code'))}, '1' ],
	[ 'system', q{SELECT problem FROM defakto.doctor()}, '' ],

	# Only ASCII letters are folded, and only they make a realm's name.
	[ 'system', q{SELECT count(defakto.add_user('CAFÉ@acme.example', 'owner', 'acme'))}, '1' ],
	[ 'system', q{SELECT count(defakto.add_user('café@acme.example', 'auditor', 'acme'))}, '1' ],
	[ 'CAFÉ@acme.example', q{SELECT defakto_principal() || ' ' || role FROM defakto.my_organizations}, 'cafÉ@acme.example owner' ],
	[ 'CAFé@acme.example', q{SELECT defakto_principal() || ' ' || role FROM defakto.my_organizations}, 'café@acme.example auditor' ],
	[ 'cafe@acme.example', q{SELECT count(*) FROM defakto.clusters}, '0' ],
	[ 'system', q{INSERT INTO defakto.realms (trust_domain_id, name) VALUES (t.id('acme.example'), 'café')}, '22023' ],
	[ 'owner@acme.example', q{UPDATE defakto.clusters SET name = 'Zürich' WHERE name = 'shared' RETURNING name}, 'Zürich' ],
	[ 'nobody', q{SELECT defakto_can('x' || repeat('é', 500), 'cluster.read')}, 'false' ],
	[ 'nobody', q{SELECT defakto_can('owner@acme.example', 'x' || repeat('é', 500))}, '22023' ]);

my @IN_UNICODE = (
	[ 'nobody', q{SELECT defakto_can('admın@acme.example', 'cluster.read')}, 'false' ],
	[ 'nobody', q{SELECT defakto_can('ADMİN@acme.example', 'cluster.read')}, 'false' ],
	[ 'nobody', q{SELECT defakto_can('admin@acme.example', 'FEDERATİON_LİNK.READ')}, '22023' ],
	[ 'system', q{SELECT defakto.set_role('lead@acme.example', 'admın', 'acme')}, '22023' ],
	[ 'system', q{SELECT count(defakto.add_user(repeat('é', 160), 'auditor', 'acme'))}, '1' ],
	[ 'system', q{SELECT count(defakto.add_user(repeat('é', 161), 'auditor', 'acme'))}, '22023' ]);

my @IN_TURKISH = (@IN_UNICODE, [ 'nobody', q{SELECT lower('I') || upper('i')}, 'ıİ' ]);

sub names_work
{
	my ($database, $options, @more) = @_;
	my @cases = (@EVERYWHERE, @more);

	$node->safe_psql('postgres', "CREATE DATABASE $database TEMPLATE template0 $options");
	$node->safe_psql($database, "CREATE EXTENSION defakto_rbac;\n" . sample_data());
	my @outcomes = split(/\n/,
		$node->safe_psql($database, join('', map { "SELECT '> ' || t.run('$_->[0]', \$\$$_->[1]\$\$);\n" } @cases)));
	is(shift(@outcomes) =~ s/^> ?//r, $_->[2], "$database: $_->[1]") for @cases;
	return;
}

names_work('utf8', 'ENCODING UTF8', @IN_UNICODE);
names_work('latin1', 'ENCODING LATIN1');
names_work('sql_ascii', 'ENCODING SQL_ASCII');
SKIP:
{
	skip 'localedef could not make a Turkish locale', 1 unless $has_turkish;
	names_work('turkish', q{LOCALE 'tr_TR.UTF-8'}, @IN_TURKISH);
}
SKIP:
{
	skip 'this PostgreSQL has no ICU', 1 unless $has_icu;
	names_work('turkish_icu', q{LOCALE_PROVIDER icu ICU_LOCALE 'tr'}, @IN_TURKISH);
}

done_testing();
