/*
 * apply.c
 *	  Whose rights defakto.apply works with.
 *
 * It reads and changes access data, which takes a SECURITY DEFINER function. But some changes are
 * for a table's owner, a superuser, or a role that was granted another function, and inside such a
 * function nothing says who called it. So defakto.apply is this wrapper, which tells the function
 * behind it, and that one runs those changes as the caller again. No other role may execute either
 * that function or defakto._run_as.
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/varlena.h"

#include "cache/scan.h"

#define GIVEN_ARGUMENTS 3
#define ALL_ARGUMENTS 5

/* defakto.apply(document, prune, dry_run): adds the caller, and the schemas of its search path. */
PG_FUNCTION_INFO_V1(defakto_apply);
Datum
defakto_apply(PG_FUNCTION_ARGS)
{
	const Oid types[ALL_ARGUMENTS] = {JSONBOID, BOOLOID, BOOLOID, OIDOID, NAMEARRAYOID};
	FmgrInfo *definer = palloc(sizeof(FmgrInfo));
	Datum result;

	LOCAL_FCINFO(call, ALL_ARGUMENTS);

	fmgr_info(extension_function("_apply", ALL_ARGUMENTS, types), definer);
	InitFunctionCallInfoData(*call, definer, ALL_ARGUMENTS, DEFAULT_COLLATION_OID, NULL,
							 fcinfo->resultinfo);
	memcpy(call->args, fcinfo->args, GIVEN_ARGUMENTS * sizeof(NullableDatum));
	call->args[GIVEN_ARGUMENTS] = (NullableDatum){ObjectIdGetDatum(GetUserId())};
	call->args[GIVEN_ARGUMENTS + 1] =
		(NullableDatum){DirectFunctionCall1(current_schemas, BoolGetDatum(true))};

	/* The rows come back in resultinfo, all at once. */
	result = FunctionCallInvoke(call);
	fcinfo->isnull = call->isnull;
	return result;
}

/*
 * defakto._run_as(role, statement): as a SECURITY DEFINER function of that role would. No setting
 * that it changes outlasts it. After an error, the abort restores the role and the settings.
 */
PG_FUNCTION_INFO_V1(defakto_run_as);
Datum
defakto_run_as(PG_FUNCTION_ARGS)
{
	const char *statement = text_to_cstring(PG_GETARG_TEXT_PP(1));
	Oid user;
	int context;
	int settings;

	if (!superuser())
		ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
						errmsg("permission denied to run a statement as another role")));

	GetUserIdAndSecContext(&user, &context);
	SetUserIdAndSecContext(PG_GETARG_OID(0), context | SECURITY_LOCAL_USERID_CHANGE);
	settings = NewGUCNestLevel();

	SPI_connect();
	if (SPI_execute(statement, false, 0) < 0)
		elog(ERROR, "could not run the statement");
	SPI_finish();

	AtEOXact_GUC(false, settings);
	SetUserIdAndSecContext(user, context);
	PG_RETURN_VOID();
}

/* defakto._distance(a, b), for the nearest field to a mistyped one. */
PG_FUNCTION_INFO_V1(defakto_distance);
Datum
defakto_distance(PG_FUNCTION_ARGS)
{
	const char *a = text_to_cstring(PG_GETARG_TEXT_PP(0));
	const char *b = text_to_cstring(PG_GETARG_TEXT_PP(1));

	PG_RETURN_INT32(varstr_levenshtein(a, (int) strlen(a), b, (int) strlen(b), 1, 1, 1, false));
}
