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
#include "utils/datum.h"
#include "utils/timestamp.h"

#include "cache/cache.h"
#include "identity/act_as.h"
#include "identity/identity.h"
#include "identity/tokens.h"
#include "model/group_syncs.h"

static Token
verify_argument(FunctionCallInfo fcinfo)
{
	cache_refresh();
	require_may_use_tokens();
	return token_verify(TEXT_ARG(0));
}

/* Or whoever has left a group could keep it, by never signing in again. */
static void
require_groups_in_step(const Token *token)
{
	const Signer *issuer = token->signer;
	Word principal;

	word_exact(&principal, token->verified.principal, (int) strlen(token->verified.principal));
	if (groups_await_sync(&principal, issuer->bound ? &issuer->organization : NULL, issuer->name,
						  token->issued_at, unconstify(ArrayType *, token->groups)))
		ereport(ERROR,
				(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				 errmsg("token needs defakto.sign_in()"),
				 errdetail("It lacks a group that its issuer gave \"%s\" before.", principal.data),
				 errhint("Pass it to defakto.sign_in() on the primary, and try again."),
				 errhidestmt(true), errhidecontext(true)));
}

PG_FUNCTION_INFO_V1(defakto_act_with_token);
Datum
defakto_act_with_token(PG_FUNCTION_ARGS)
{
	Token token = verify_argument(fcinfo);
	Datum organization;

	if (token.groups != NULL)
		require_groups_in_step(&token);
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

/* It begins with copies, since the statements that it runs may empty the cache. */
PG_FUNCTION_INFO_V1(defakto_sign_in);
Datum
defakto_sign_in(PG_FUNCTION_ARGS)
{
	Token token = verify_argument(fcinfo);
	char *principal = pstrdup(token.verified.principal);
	char *setting = pstrdup(token.setting);
	Datum name = CStringGetTextDatum(principal);
	Datum issuer = CStringGetTextDatum(token.signer->name);
	Datum role = token.signer->join_as ? CStringGetTextDatum(token.signer->join_as) : 0;
	Datum groups = token.groups ? datumCopy(PointerGetDatum(token.groups), false, -1) : 0;
	Datum bound_to = id_to_datum(&token.signer->organization);
	Datum organization;

	/* First, so that the audit log says whose sign-in it was. */
	organization = take_identity(fcinfo, principal, setting);
	if (fcinfo->isnull && role != 0)
	{
		run("SELECT defakto._join($1, $2, $3)", 3, (Oid[]){UUIDOID, TEXTOID, TEXTOID},
			(Datum[]){bound_to, name, role}, NULL);
		organization = take_identity(fcinfo, principal, setting);
	}
	if (groups != 0)
		run("SELECT defakto._sync_token_groups($1, $2, $3, $4, $5)", 5,
			(Oid[]){TEXTOID, TEXTARRAYOID, TEXTOID, TIMESTAMPTZOID, UUIDOID},
			(Datum[]){name, groups, issuer, TimestampTzGetDatum(token.issued_at), bound_to},
			token.verified.terms.bound ? NULL : "    n");
	warn_of_surprises("sign_in");
	return organization;
}
