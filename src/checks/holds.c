/*
 * holds.c
 *	  defakto_holds, for the policy of shared rows: whether an action is held anywhere.
 */
#include "postgres.h"

#include "checks/scope.h"

PG_FUNCTION_INFO_V1(defakto_holds);
Datum
defakto_holds(PG_FUNCTION_ARGS)
{
	bool nowhere;

	(void) defakto_scope_any(fcinfo);
	nowhere = fcinfo->isnull;
	fcinfo->isnull = false;
	PG_RETURN_BOOL(!nowhere);
}
