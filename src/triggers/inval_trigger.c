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

/* False for NULL, by which nothing is looked up. */
static bool
hash_column(TupleDesc columns, HeapTuple row, const char *column, uint32 *hash)
{
	int attnum = SPI_fnumber(columns, column);
	bool isnull;
	Datum value;

	if (attnum <= 0)
		elog(ERROR, "no column \"%s\"", column);
	value = SPI_getbinval(row, columns, attnum, &isnull);
	if (isnull)
		return false;
	if (SPI_gettypeid(columns, attnum) == UUIDOID)
		*hash = hash_bytes(DatumGetUUIDP(value)->data, UUID_LEN);
	else
	{
		text *name = DatumGetTextPP(value);

		*hash = hash_bytes((const unsigned char *) TEXT_BYTES(name));
	}
	return true;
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
		uint32 before = 0;
		uint32 after;
		bool had_key = hash_column(columns, event->tg_trigtuple, column, &before);

		if (had_key)
			signal_key(before);
		if (TRIGGER_FIRED_BY_UPDATE(event->tg_event) &&
			hash_column(columns, event->tg_newtuple, column, &after) &&
			(!had_key || after != before))
			signal_key(after);
	}
	return PointerGetDatum(NULL);
}
