/*
 * inval_trigger.c
 *	  The trigger that signals a change of access data to every backend.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "commands/trigger.h"
#include "executor/spi.h"
#include "utils/inval.h"
#include "utils/rel.h"

#include "cache/inval.h"
#include "cache/names.h"
#include "cache/scan.h"

static uint32
hash_of_column(TupleDesc columns, HeapTuple row, const char *column)
{
	int attnum = SPI_fnumber(columns, column);
	bool isnull;
	Datum value = SPI_getbinval(row, columns, attnum, &isnull);
	text *name;

	if (isnull)
		elog(ERROR, "no key in column \"%s\"", column);
	if (SPI_gettypeid(columns, attnum) == UUIDOID)
		return hash_bytes(DatumGetUUIDP(value)->data, UUID_LEN);
	name = DatumGetTextPP(value);
	return hash_bytes((const unsigned char *) TEXT_BYTES(name));
}

/* AFTER trigger. Its arguments are the key columns; with none it signals "everything". */
PG_FUNCTION_INFO_V1(defakto_signal);
Datum
defakto_signal(PG_FUNCTION_ARGS)
{
	TriggerData *event = (TriggerData *) fcinfo->context;

	if (!CALLED_AS_TRIGGER(fcinfo))
		elog(ERROR, "not called by the trigger manager");

	if (event->tg_trigger->tgnargs == 0)
		CacheInvalidateRelcacheByRelid(extension_relation("_signal_all"));

	for (int i = 0; i < event->tg_trigger->tgnargs; i++)
	{
		TupleDesc columns = RelationGetDescr(event->tg_relation);
		const char *column = event->tg_trigger->tgargs[i];
		uint32 before = hash_of_column(columns, event->tg_trigtuple, column);
		uint32 after = TRIGGER_FIRED_BY_UPDATE(event->tg_event)
						   ? hash_of_column(columns, event->tg_newtuple, column)
						   : before;

		signal_key(before);
		if (after != before)
			signal_key(after);
	}
	return PointerGetDatum(NULL);
}
