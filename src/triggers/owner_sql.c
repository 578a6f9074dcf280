/*
 * owner_sql.c
 *	  Running a statement from a trigger, as a SECURITY DEFINER function would.
 *
 * The row triggers run with the rights of whoever writes, since a function's SET clause would cost
 * more than their work. They take on the owner's only here, for what is rare enough to leave to
 * SQL.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_proc.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/guc.h"
#include "utils/syscache.h"

#include "triggers/owner_sql.h"

static Oid
function_owner(Oid function)
{
	HeapTuple row = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	Oid owner;

	if (!HeapTupleIsValid(row))
		elog(ERROR, "cache lookup failed for function %u", function);
	owner = ((Form_pg_proc) GETSTRUCT(row))->proowner;
	ReleaseSysCache(row);
	return owner;
}

static void
set_for_now(const char *name, const char *value)
{
	(void) set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0,
							 false);
}

/*
 * The arguments are those of SPI_execute_with_args. Returns the first value of the first row, or a
 * NULL pointer. After an error, the rollback restores the user and the settings.
 */
Datum
run_as_owner(const TriggerData *event, const char *statement, int count, Oid *types, Datum *values,
			 const char *nulls)
{
	int settings = NewGUCNestLevel();
	Datum result = PointerGetDatum(NULL);
	int security;
	Oid caller;

	GetUserIdAndSecContext(&caller, &security);
	SetUserIdAndSecContext(function_owner(event->tg_trigger->tgfoid),
						   security | SECURITY_LOCAL_USERID_CHANGE);
	set_for_now("search_path", "pg_catalog, pg_temp");
	set_for_now("TimeZone", "UTC");

	SPI_connect();
	if (SPI_execute_with_args(statement, count, types, values, nulls, false, 0) < 0)
		elog(ERROR, "could not run \"%s\"", statement);
	if (SPI_tuptable != NULL && SPI_processed > 0)
	{
		Form_pg_attribute column = TupleDescAttr(SPI_tuptable->tupdesc, 0);
		bool isnull;
		Datum value = SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &isnull);

		if (!isnull)
			result = SPI_datumTransfer(value, column->attbyval, column->attlen);
	}
	SPI_finish();

	AtEOXact_GUC(true, settings);
	SetUserIdAndSecContext(caller, security);
	return result;
}
