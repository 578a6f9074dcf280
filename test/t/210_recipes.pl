# The recipes of examples/recipes/ for psql, psycopg and SQLAlchemy, run as a gateway.

use strict;
use warnings;

use DefaktoTest qw(start_node create_roles load_world as_system);
use IPC::Run;
use Test::More;

my $RECIPES = 'examples/recipes';
# Debian's python3-* packages are for this interpreter, which need not be the first in PATH.
my @PYTHON = ($ENV{PYTHON} // '/usr/bin/python3', '-B');

my $node = start_node('recipes');
create_roles($node);
load_world($node);

# Whether a command succeeded, the words that it printed, and its errors.
sub run_client
{
	my (@command) = @_;
	local @ENV{qw(PGHOST PGPORT PGDATABASE PGUSER PYTHONPATH)} =
	  ($node->host, $node->port, 'postgres', 'regress_gateway', $RECIPES);
	my $succeeded = IPC::Run::run(\@command, '<', \undef, '>', \my $out, '2>', \my $err);

	return { succeeded => $succeeded ? 1 : 0, out => join(' ', split(' ', $out)), err => $err };
}

sub prints
{
	my ($result, $wanted, $name) = @_;

	return is("$result->{succeeded} $result->{out}$result->{err}", "1 $wanted", $name);
}

sub fails
{
	my ($result, $reason, $name) = @_;

	return like("$result->{succeeded} $result->{out}$result->{err}", qr/^0 .*$reason/s, $name);
}

# Each takes a cluster, a realm, a principal and perhaps an organization.
my %clients = (
	psql => sub {
		my @names = qw(cluster realm principal organization);
		run_client(qw(psql -X -qAt -f), "$RECIPES/psql.sql", map { "--set=$names[$_]=$_[$_]" } 0 .. $#_);
	},
	psycopg => sub { run_client(@PYTHON, "$RECIPES/with_psycopg.py", @_) },
	sqlalchemy => sub { run_client(@PYTHON, "$RECIPES/with_sqlalchemy.py", @_) });

for my $name (sort keys %clients)
{
	my $client = $clients{$name};

	prints(
		$client->("it's-new", qw(payments lead@acme.example)),
		"it's-new pay-1 pay-2 shared web-1",
		"$name: a Realm Admin creates a cluster");
	fails(
		$client->(qw(refused webapp lead@acme.example)),
		qr{action "cluster.create" in realm "acme.example/webapp".*is an Auditor}s,
		"$name: a denial has its reason");
	prints($client->(qw(lab-2 research both@corp.example globex)), 'lab-1 lab-2', "$name: an organization is named");
	fails($client->(qw(lab-3 research both@corp.example)), qr/several organizations/, "$name: it must be named");
	is( as_system(
			$node, q{
			WITH gone AS (DELETE FROM defakto.clusters WHERE id <> t.id(name) RETURNING name)
			SELECT string_agg(name, ' ' ORDER BY name) FROM gone}),
		"it's-new lab-2",
		"$name: what was allowed is committed, and nothing else");
}

prints(run_client(@PYTHON, '-c', <<'END'), '4 0 1 0 refused', 'psycopg: the identity ends with the block');
from contextlib import suppress
import psycopg
from with_psycopg import act_as

COUNT = "SELECT count(*) FROM defakto.clusters"
with psycopg.connect(autocommit=True) as conn:
    with act_as(conn, "owner@acme.example"):
        print(*conn.execute(COUNT).fetchone())
    print(*conn.execute(COUNT).fetchone())
    with suppress(KeyError), act_as(conn, "owner@globex.example"):
        print(*conn.execute(COUNT).fetchone())
        raise KeyError
    print(*conn.execute(COUNT).fetchone())
    try:
        with conn.transaction(), act_as(conn, "owner@acme.example"):
            print("nested")
    except RuntimeError:
        print("refused")
END

prints(run_client(@PYTHON, '-c', <<'END'), '4 Cards stale 4 0 1', 'sqlalchemy: sessions share one connection');
from sqlalchemy import create_engine
from sqlalchemy.orm import Session, exc
from with_sqlalchemy import Cluster, session_as

engine = create_engine("postgresql+psycopg2://", future=True, pool_size=1, max_overflow=0)
with session_as(engine, "lead@acme.example") as session:
    clusters = {cluster.name: cluster for cluster in session.query(Cluster)}
    print(len(clusters))
    clusters["pay-1"].description = "Cards"
    session.commit()
    print(clusters["pay-1"].description)
    clusters["web-1"].description = "In another realm"
    try:
        session.commit()
    except exc.StaleDataError:
        print("stale")
        session.rollback()
    print(session.query(Cluster).count())
for session in Session(engine), session_as(engine, "owner@globex.example"):
    with session:
        print(session.query(Cluster).count())
END

done_testing();
