/*
 * act_as.c
 *	  defakto.act_as: taking on an identity until the transaction ends.
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "tcop/pquery.h"
#include "utils/acl.h"
#include "utils/builtins.h"

#include "cache/cache.h"
#include "identity/act_as.h"
#include "identity/identity.h"
#include "identity/set_local.h"
#include "identity/verified.h"

/* DO and CALL hold a transaction open over several statements, as a block does. */
static bool
transaction_outlasts_statement(void)
{
	return IsTransactionBlock() || ActivePortal == NULL || ActivePortal->commandTag == CMDTAG_DO ||
		   ActivePortal->commandTag == CMDTAG_CALL;
}

void
warn_of_surprises(const char *function)
{
	if (has_bypassrls_privilege(GetOuterUserId()))
		ereport(WARNING,
				(errmsg("role \"%s\" bypasses row security",
						GetUserNameFromId(GetOuterUserId(), false)),
				 errdetail("Functions will check the principal, but tables will not."),
				 errhint("Use a gateway role that is no superuser and has no BYPASSRLS.")));
	if (!transaction_outlasts_statement())
		ereport(WARNING,
				(errcode(ERRCODE_NO_ACTIVE_SQL_TRANSACTION),
				 errmsg("defakto.%s() was called outside a transaction block", function),
				 errdetail("The identity ends with this statement."), errhint("Run BEGIN first.")));
}

/* In the organization that the call's second argument names. Returns the call's result. */
Datum
take_identity(FunctionCallInfo fcinfo, const char *principal, const char *verified)
{
	const char *organization = PG_ARGISNULL(1) ? "" : text_to_cstring(PG_GETARG_TEXT_PP(1));
	const Member *member;
	Datum id = (Datum) 0;

	cache_refresh();
	member = acting_member(identity_resolve(principal, organization, verified));
	if (member != NULL)
	{
		/* By id, so that joining another organization does not make the identity ambiguous. */
		id = id_to_datum(&member->organization);
		organization = id_to_cstring(&member->organization);
	}
	fcinfo->isnull = member == NULL;

	verified_set(verified);
	set_local(PRINCIPAL_SETTING, principal);
	set_local(ORGANIZATION_SETTING, organization);
	return id;
}

PG_FUNCTION_INFO_V1(defakto_act_as);
Datum
defakto_act_as(PG_FUNCTION_ARGS)
{
	const char *principal = PG_ARGISNULL(0) ? "" : text_to_cstring(PG_GETARG_TEXT_PP(0));
	Datum organization = take_identity(fcinfo, principal, "");

	warn_of_surprises("act_as");
	return organization;
}
