/*
 * token_gateways.c
 *	  What a token gateway is refused, whatever it was granted.
 *
 * Some functions trust any role that may execute them while no principal is acting. A token gateway
 * can always bring that state about, so it gets no such trust. No function has to remember this:
 * whatever changes access writes to a table of the extension, and each has the trigger below.
 * Whatever reads access asks in checks/arguments.c where it may work, or whom it may ask about.
 * Whatever changes a table's protection begins with defakto._take_table.
 */
#include "postgres.h"

#include "commands/trigger.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "cache/cache.h"
#include "identity/identity.h"
#include "identity/token_gateways.h"
#include "identity/verified.h"

/* Also after SET ROLE to a role that was not let in, which might have grants of its own. */
static bool
is_token_gateway(void)
{
	AccessKind kind;

	cache_refresh();
	kind = db_role_access(GetOuterUserId())->kind;
	if (kind == ACCESS_NONE)
		kind = db_role_access(GetSessionUserId())->kind;
	return kind == ACCESS_TOKEN_GATEWAY;
}

void
refuse_without_token(void)
{
	ereport(ERROR,
			(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE), errmsg("permission denied without a token"),
			 errdetail("A token gateway acts only for the subject of a verified token."),
			 errhint("Call defakto.act_with_token() in the same transaction.")));
}

/* As of now. It starts a decision, as identity_current does. */
void
require_token_of_gateway(void)
{
	if (is_token_gateway() && !identity_needing(NULL)->by_token)
		refuse_without_token();
}

PG_FUNCTION_INFO_V1(defakto_require_token);
Datum
defakto_require_token(PG_FUNCTION_ARGS)
{
	require_token_of_gateway();
	PG_RETURN_VOID();
}

/* BEFORE each statement that writes to a table of the extension. */
PG_FUNCTION_INFO_V1(defakto_check_writer);
Datum
defakto_check_writer(PG_FUNCTION_ARGS)
{
	if (!CALLED_AS_TRIGGER(fcinfo))
		elog(ERROR, "not called by the trigger manager");
	require_token_of_gateway();

	/* The code may be a token gateway's, run by whoever refreshes or analyzes what it owns. */
	if (InSecurityRestrictedOperation() && !identity_needing(NULL)->acting)
		ereport(ERROR,
				(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				 errmsg("permission denied to change access in a security-restricted operation")));
	return PointerGetDatum(NULL);
}

/* BEFORE each statement that creates organizations. */
PG_FUNCTION_INFO_V1(defakto_refuse_confined);
Datum
defakto_refuse_confined(PG_FUNCTION_ARGS)
{
	if (verified_setting[0] != '\0' && identity_needing(NULL)->confined)
		ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
						errmsg("permission denied to create an organization"),
						errdetail("The token gives no access outside its own.")));
	return PointerGetDatum(NULL);
}

/* defakto._refuse_token_gateway(task): for what is never theirs, with a token or without. */
PG_FUNCTION_INFO_V1(defakto_refuse_token_gateway);
Datum
defakto_refuse_token_gateway(PG_FUNCTION_ARGS)
{
	if (is_token_gateway())
		ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
						errmsg("permission denied to %s", text_to_cstring(PG_GETARG_TEXT_PP(0))),
						errdetail("A token gateway never may.")));
	PG_RETURN_VOID();
}
