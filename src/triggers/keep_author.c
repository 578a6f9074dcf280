/*
 * keep_author.c
 *	  No principal changes the author of a row.
 */
#include "postgres.h"

#include "commands/trigger.h"
#include "utils/rel.h"

#include "compat.h"

/* Its trigger's condition says that the column has changed, and that policies apply. */
PG_FUNCTION_INFO_V1(defakto_keep_author);
Datum
defakto_keep_author(PG_FUNCTION_ARGS)
{
	if (!CALLED_AS_TRIGGER(fcinfo))
		elog(ERROR, "not called by the trigger manager");
	ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
					errmsg("permission denied to change the author of a row"),
					errdetail("Only the system may."),
					errtable(((TriggerData *) fcinfo->context)->tg_relation)));
}
