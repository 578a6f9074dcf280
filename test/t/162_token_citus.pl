# Citus's workers cannot verify a token, so only those that a plain gateway could have claimed anyway reach them.

use strict;
use warnings;

use DefaktoCitus qw(start_citus);
use DefaktoRecipe qw(recipe publish subscribe);
use DefaktoRevocation qw(define_tickets create_tickets);
use DefaktoSession;
use DefaktoTest qw(create_roles load_world outcome);
use DefaktoTokens qw(load_tokens order_tokens by_token);
use Test::More;

my $LEAD = 'lead@acme.example';
my $COUNT = 'SELECT count(*) FROM tickets';

my ($coordinator, $worker) = map { start_citus($_) } qw(coordinator worker);

sub admin { my ($sql) = @_; return $coordinator->safe_psql('postgres', $sql); }

admin(sprintf(q{SELECT citus_set_coordinator_host('%s', %d)}, $coordinator->host, $coordinator->port));
admin(sprintf(q{SELECT citus_add_node('%s', %d)}, $worker->host, $worker->port));
create_roles($coordinator);
load_world($coordinator);
load_tokens($coordinator);
define_tickets($coordinator);
create_tickets($coordinator);
admin('GRANT ALL ON tickets TO regress_token_gateway');
admin(recipe('citus', 'Protect and distribute', 1));
order_tokens($coordinator, qq{INSERT INTO t.orders VALUES ('bound', 'main', t.claims('{"iss": "acme", "sub": "$LEAD"}'))});
admin(q{SELECT defakto.trust_issuer('acme', 'app', t.jwks(t.jwk('main')), organization => 'acme')});
publish($coordinator);
subscribe($worker, $coordinator);

sub as_token_gateway { my ($sql) = @_; return outcome($coordinator, 'regress_token_gateway', $sql); }

is(as_token_gateway(by_token($LEAD) . 'SELECT count(*) FROM defakto.clusters'), 4, 'a token gateway reads local tables');
is(as_token_gateway(by_token($LEAD) . $_), '0A000', "and is refused: $_")
  for $COUNT, 'DELETE FROM tickets', "SELECT ($COUNT) FROM defakto.clusters", "DECLARE c SCROLL CURSOR FOR $COUNT",
  "COPY ($COUNT) TO STDOUT";
is(as_token_gateway($COUNT), 0, 'with no token it sees nothing');
is(as_token_gateway("BEGIN; SET LOCAL defakto.principal = '$LEAD'; $COUNT"), '42501', 'and its claim is not believed');
is(outcome($worker, 'regress_token_gateway', "BEGIN; SET LOCAL defakto.principal = '$LEAD'; SELECT defakto_principal()"),
	'42501', 'nor on the worker');
is(outcome($coordinator, 'regress_gateway', by_token('bound') . $COUNT), '0A000', 'a bound issuer is refused to any gateway');

my $plain = DefaktoSession->new($coordinator, 'regress_gateway');

is($plain->outcome(by_token($LEAD) . $COUNT), 2, "a plain gateway's token reaches the shards");
admin(q{SELECT defakto.distrust_issuer('https://idp.example')});
is($plain->outcome($COUNT), '28000', 'until it lapses');
$plain->quit;

done_testing();
