/*
 * act_with_token.c
 *	  defakto.act_with_token and defakto.sign_in: acting for the subject of a token.
 *
 * Both are in C from end to end, so that the token is no argument of any statement of ours.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "utils/builtins.h"

#include "cache/cache.h"
#include "identity/act_as.h"
#include "identity/identity.h"
#include "identity/tokens.h"

static Token
verify_argument(FunctionCallInfo fcinfo)
{
	cache_refresh();
	require_may_use_tokens();
	return token_verify(TEXT_ARG(0));
}

PG_FUNCTION_INFO_V1(defakto_act_with_token);
Datum
defakto_act_with_token(PG_FUNCTION_ARGS)
{
	Token token = verify_argument(fcinfo);
	Datum organization;

	organization = take_identity(fcinfo, pstrdup(token.verified.principal), pstrdup(token.setting));
	warn_of_surprises("act_with_token");
	return organization;
}

/* As the extension's owner, since defakto.sign_in is SECURITY DEFINER. */
static void
run(const char *statement, int count, Oid *types, Datum *values, const char *nulls)
{
	SPI_connect();
	if (SPI_execute_with_args(statement, count, types, values, nulls, false, 0) < 0)
		elog(ERROR, "could not run \"%s\"", statement);
	SPI_finish();
}

PG_FUNCTION_INFO_V1(defakto_sign_in);
Datum
defakto_sign_in(PG_FUNCTION_ARGS)
{
	Token token = verify_argument(fcinfo);
	char *principal = pstrdup(token.verified.principal);
	char *setting = pstrdup(token.setting);
	char *join_as = token.signer->join_as ? pstrdup(token.signer->join_as) : NULL;
	Datum bound_to = id_to_datum(&token.signer->organization);
	Datum organization;

	/* First, so that the audit log says who joined. */
	organization = take_identity(fcinfo, principal, setting);
	if (fcinfo->isnull && join_as != NULL)
	{
		run("SELECT defakto._join($1, $2, $3)", 3, (Oid[]){UUIDOID, TEXTOID, TEXTOID},
			(Datum[]){bound_to, CStringGetTextDatum(principal), CStringGetTextDatum(join_as)},
			NULL);
		organization = take_identity(fcinfo, principal, setting);
	}
	warn_of_surprises("sign_in");
	return organization;
}
