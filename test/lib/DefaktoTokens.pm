package DefaktoTokens;

# Tokens for the TAP tests: the issuer and token gateway of test/tokens.sql.

use strict;
use warnings;

use DefaktoTest qw(literal);
use Exporter qw(import);

our @EXPORT_OK = qw(load_tokens order_tokens by_token);

# The world must have been loaded.
sub load_tokens
{
	my ($node, $database) = @_;

	$node->safe_psql($database // 'postgres', '\i test/tokens.sql');
	return;
}

# Runs statements that insert into t.keys and t.orders, and has those made.
sub order_tokens
{
	my ($node, $sql, $database) = @_;

	$node->safe_psql($database // 'postgres', "$sql;\n\\i test/jose/sign.sql");
	return;
}

# Begins a transaction with the token of this name.
sub by_token
{
	my ($name) = @_;

	return 'BEGIN; SELECT defakto.act_with_token(t.token(' . literal($name) . ")) AS acting \\gset\n";
}

1;
