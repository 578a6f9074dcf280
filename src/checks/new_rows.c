/*
 * new_rows.c
 *	  Policies for a row whose organization or realm does not exist until the row does.
 *
 * Under RETURNING or ON CONFLICT the server holds a new row to the SELECT policy before it stores
 * the row, and so before the trigger that creates its organization. Such a row has no place in the
 * table yet: its ctid is invalid. Passing it shows the writer only what the writer supplied, and
 * keeps no state that another row with the same key could profit from. If a server gave new rows a
 * ctid earlier, RETURNING would be refused.
 */
#include "postgres.h"

#include "catalog/pg_class.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "storage/itemptr.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "cache/scan.h"
#include "checks/new_rows.h"
#include "checks/policies.h"
#include "checks/reasons.h"

/* The rows of a foreign table, which could be made an heir, need not have a ctid either. */
static bool
is_unstored(Oid table, const ItemPointerData *place)
{
	return !ItemPointerIsValid(place) && get_rel_relkind(table) == RELKIND_RELATION;
}

/* defakto_permits_or_new(actions, organization, realm, tableoid, ctid): a SELECT policy. */
PG_FUNCTION_INFO_V1(defakto_permits_or_new);
Datum
defakto_permits_or_new(PG_FUNCTION_ARGS)
{
	if (!PG_ARGISNULL(3) && !PG_ARGISNULL(4) &&
		is_unstored(PG_GETARG_OID(3), (ItemPointer) PG_GETARG_POINTER(4)))
		PG_RETURN_BOOL(true);
	return defakto_permits_key(fcinfo);
}

/* Raises 42501 unless a principal is acting, and the current role may call create_organization. */
void
require_may_sign_up(const Identity *who)
{
	Oid function = extension_function("create_organization", 2, (Oid[]){TEXTOID, TEXTOID});

	if (!who->acting)
		deny_no_member(who, NULL);
	if (!DatumGetBool(DirectFunctionCall2(has_function_privilege_id, ObjectIdGetDatum(function),
										  CStringGetTextDatum("EXECUTE"))))
		ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
						errmsg("permission denied to create an organization"),
						errdetail("A new row of this table is a new organization."),
						errhint("As a superuser, run GRANT EXECUTE ON FUNCTION "
								"defakto.create_organization TO %s.",
								quote_identifier(GetUserNameFromId(GetUserId(), false)))));
}

/* The INSERT policy of a table of tenants. Whether the key is free is for its trigger to say. */
PG_FUNCTION_INFO_V1(defakto_enforce_sign_up);
Datum
defakto_enforce_sign_up(PG_FUNCTION_ARGS)
{
	require_may_sign_up(identity_current());
	PG_RETURN_BOOL(true);
}
