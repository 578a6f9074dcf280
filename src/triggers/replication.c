/*
 * replication.c
 *	  Keeping a subscription from the rows that each database installs for itself.
 */
#include "postgres.h"

#include "commands/trigger.h"
#include "replication/logicalworker.h"

/* BEFORE ROW trigger. session_replication_role will not do, since a person may have set it. */
PG_FUNCTION_INFO_V1(defakto_skip_replicated);
Datum
defakto_skip_replicated(PG_FUNCTION_ARGS)
{
	const TriggerData *event = (TriggerData *) fcinfo->context;

	if (!CALLED_AS_TRIGGER(fcinfo))
		elog(ERROR, "not called by the trigger manager");

	if (IsLogicalWorker())
		return PointerGetDatum(NULL);
	return PointerGetDatum(TRIGGER_FIRED_BY_UPDATE(event->tg_event) ? event->tg_newtuple
																	: event->tg_trigtuple);
}
