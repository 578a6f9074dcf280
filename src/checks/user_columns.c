/*
 * user_columns.c
 *	  The functions that policies use for a column that names a principal: a personal row's user,
 *	  or an author. The column holds the name in its plain spelling.
 */
#include "postgres.h"

#include "utils/builtins.h"

#include "checks/execution.h"
#include "checks/user_columns.h"
#include "model/keys.h"

/* No name is longer. Beyond it, two that were cut to fit a Word could look alike. */
#define MAX_NAME_BYTES 320

/* The name that the identity has in a user column, or NULL if it has none. */
const Word *
name_in_rows(const Identity *who, bool personal)
{
	if (!who->acting || who->principal.len == 0 || who->principal.len > MAX_NAME_BYTES)
		return NULL;
	/* A personal row is in no organization, so it is outside the one that a token is bound to. */
	if (personal && who->confined)
		return NULL;
	if (personal &&
		strncmp(who->principal.data, SERVICE_ACCOUNT_PREFIX, strlen(SERVICE_ACCOUNT_PREFIX)) == 0)
		return NULL;
	return &who->principal;
}

static Oid
column_type(FunctionCallInfo fcinfo)
{
	Oid declared = get_fn_expr_argtype(fcinfo->flinfo, 0);
	Oid type = key_type(declared, PG_GET_COLLATION());

	if (!OidIsValid(type))
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("this value of type %s cannot name a principal",
							   format_type_be(declared))));
	return type;
}

static bool
names_acting_principal(FunctionCallInfo fcinfo, const Identity *who, bool personal)
{
	const Word *name = name_in_rows(who, personal);
	Oid *type = fcinfo->flinfo->fn_extra;
	Word spelling;

	if (name == NULL || PG_ARGISNULL(0))
		return false;
	if (unlikely(type == NULL))
	{
		type = MemoryContextAlloc(fcinfo->flinfo->fn_mcxt, sizeof(Oid));
		*type = column_type(fcinfo);
		fcinfo->flinfo->fn_extra = type;
	}
	value_spell(&spelling, *type, PG_GETARG_DATUM(0));
	return same_word(&spelling, name);
}

static bool
enforce_name(FunctionCallInfo fcinfo, bool personal)
{
	const Identity *who = execution_snapshot(fcinfo->flinfo)->identity;
	const char *message = personal ? "permission denied to write this personal row"
								   : "permission denied to write a row of this author";

	if (names_acting_principal(fcinfo, who, personal))
		return true;
	if (!who->acting)
		ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE), errmsg("%s", message),
						errdetail("No principal is acting."),
						errhint("Call defakto.act_as() in the same transaction.")));
	if (name_in_rows(who, personal) == NULL)
		ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE), errmsg("%s", message),
						errdetail("\"%s\" has no such rows.", who->principal.data)));
	ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE), errmsg("%s", message),
					errdetail("The row does not name \"%s\".", who->principal.data),
					errhint("Take the row's user from defakto_principal().")));
}

PG_FUNCTION_INFO_V1(defakto_is_user);
Datum
defakto_is_user(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(
		names_acting_principal(fcinfo, execution_snapshot(fcinfo->flinfo)->identity, true));
}

PG_FUNCTION_INFO_V1(defakto_is_principal);
Datum
defakto_is_principal(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(
		names_acting_principal(fcinfo, execution_snapshot(fcinfo->flinfo)->identity, false));
}

PG_FUNCTION_INFO_V1(defakto_enforce_user);
Datum
defakto_enforce_user(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(enforce_name(fcinfo, true));
}

PG_FUNCTION_INFO_V1(defakto_enforce_principal);
Datum
defakto_enforce_principal(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(enforce_name(fcinfo, false));
}
