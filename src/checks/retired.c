/*
 * retired.c
 *	  What a routine does that is kept only because dumps name it: see sql/870_retired.sql.
 */
#include "postgres.h"

#include "utils/regproc.h"

#include "compat.h"

PG_FUNCTION_INFO_V1(defakto_retired);
Datum
defakto_retired(PG_FUNCTION_ARGS)
{
	ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					errmsg("internal routine %s is no longer in use",
						   format_procedure(fcinfo->flinfo->fn_oid))));
}
