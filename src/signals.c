/*
 * signals.c
 *	  Telling every backend that access data has changed.
 *
 * A signal is a relcache invalidation. Those are transactional, reach standbys, survive two-phase
 * commit and need no shared memory of ours. They are sent for empty composite types that no query
 * uses, so no plan is thrown away.
 *
 * Each type is a channel. A changed row signals the channel that its key hashes to, and a cached
 * entry listens to the channels of the keys that it was read by, so a change leaves most of the
 * cache alone. defakto._signal_all, a queue overflow and any invalidation of an access table itself
 * (DDL, or a restore with triggers disabled) all mean "everything".
 *
 * The callback may run during an abort or a refill, so it only sets a bit.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "commands/trigger.h"
#include "common/hashfn.h"
#include "executor/spi.h"
#include "port/pg_bitutils.h"
#include "utils/inval.h"
#include "utils/rel.h"

#include "names.h"
#include "signals.h"
#include "store.h"

#define MAX_WATCHED 32

Channels signals_heard = CHANNEL_EVERYTHING;

static Oid channel_relations[CHANNEL_COUNT];
static Oid watched[MAX_WATCHED];
static int watched_count = 0;

static void
hear(Datum arg, Oid relid)
{
	if (!OidIsValid(relid))
		signals_heard |= CHANNEL_EVERYTHING;
	for (int i = 0; i < watched_count; i++)
		if (watched[i] == relid)
			signals_heard |= CHANNEL_EVERYTHING;
	for (int i = 0; i < CHANNEL_COUNT; i++)
		if (channel_relations[i] == relid)
			signals_heard |= (Channels) 1 << i;
}

void
signals_init(void)
{
	CacheRegisterRelcacheCallback(hear, (Datum) 0);
}

static Oid
channel_relation(int channel)
{
	char name[NAMEDATALEN];

	snprintf(name, sizeof(name), "_signal_%d", channel);
	return store_relation(name);
}

/* Finds the channels anew, as the extension may have been dropped and created again. */
void
signals_tune(void)
{
	watched_count = 0;
	signals_watch(store_relation("_signal_all"));
	for (int i = 0; i < CHANNEL_COUNT; i++)
		channel_relations[i] = channel_relation(i);
}

/* From now on, an invalidation of this relation means "everything". */
void
signals_watch(Oid relid)
{
	for (int i = 0; i < watched_count; i++)
		if (watched[i] == relid)
			return;
	if (watched_count == MAX_WATCHED)
		elog(ERROR, "too many access tables");
	watched[watched_count++] = relid;
}

Channels
channel_of(const void *key, int len)
{
	return (Channels) 1 << (hash_bytes(key, len) % CHANNEL_COUNT);
}

static void
signal_column(TupleDesc columns, HeapTuple row, const char *column)
{
	int attnum = SPI_fnumber(columns, column);
	bool isnull;
	Datum value = SPI_getbinval(row, columns, attnum, &isnull);
	Channels channel;

	if (isnull)
		elog(ERROR, "no key in column \"%s\"", column);

	if (SPI_gettypeid(columns, attnum) == UUIDOID)
		channel = channel_of(DatumGetUUIDP(value), UUID_LEN);
	else
	{
		text *name = DatumGetTextPP(value);

		channel = channel_of(TEXT_BYTES(name));
	}
	CacheInvalidateRelcacheByRelid(channel_relation(pg_rightmost_one_pos32(channel)));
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
		CacheInvalidateRelcacheByRelid(store_relation("_signal_all"));

	for (int i = 0; i < event->tg_trigger->tgnargs; i++)
	{
		TupleDesc columns = RelationGetDescr(event->tg_relation);

		signal_column(columns, event->tg_trigtuple, event->tg_trigger->tgargs[i]);
		if (TRIGGER_FIRED_BY_UPDATE(event->tg_event))
			signal_column(columns, event->tg_newtuple, event->tg_trigger->tgargs[i]);
	}
	return PointerGetDatum(NULL);
}
