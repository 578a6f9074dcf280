/*
 * inval.c
 *	  Telling every backend that access data has changed.
 *
 * A signal is one of the server's invalidation messages. Those are transactional, reach standbys,
 * survive two-phase commit and need no shared memory of ours. There are two kinds:
 *
 * - A changed row signals the hash of its key. Only a system cache's message has room for a hash,
 *	 so it is sent as if the row of pg_aggregate with that number had changed. No row is written, no
 *	 plan depends on that cache, and a real change of an aggregate costs us one reload at most.
 * - "Everything" is a relcache invalidation of defakto._signal_all, an empty type that no query
 *	 uses. So is a queue overflow, and any invalidation of an access table itself (DDL, or a restore
 *	 with triggers disabled).
 *
 * A backend sorts hashes into channels, and a cached value listens to the channels of the keys that
 * it was read by. The callbacks may run during an abort or a refill, so they only note the time.
 *
 * A standby hears signals through WAL, also while it is upgraded ahead of its primary, so the
 * message that a key is sent as must never change.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_aggregate.h"
#include "common/hashfn.h"
#include "utils/inval.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "cache/inval.h"

#define CHANNEL_COUNT 4096
#define MAX_WATCHED 32

/* A backend starts as if it had just heard "everything". */
uint64 signals_heard = 1;
static uint64 everything_heard_at = 1;
static uint64 heard_at[CHANNEL_COUNT];

static Oid watched[MAX_WATCHED];
static int watched_count = 0;

/* In this backend alone. */
void
signals_hear_everything(void)
{
	everything_heard_at = ++signals_heard;
}

static void
hear_relation(Datum arg, Oid relid)
{
	if (!OidIsValid(relid))
		signals_hear_everything();
	for (int i = 0; i < watched_count; i++)
		if (watched[i] == relid)
			signals_hear_everything();
}

static void
hear_key(Datum arg, int cache, uint32 hash)
{
	if (hash == 0)
		signals_hear_everything();
	else
		heard_at[hash % CHANNEL_COUNT] = ++signals_heard;
}

void
inval_init(void)
{
	CacheRegisterRelcacheCallback(hear_relation, (Datum) 0);
	CacheRegisterSyscacheCallback(AGGFNOID, hear_key, (Datum) 0);
}

void
signals_unwatch_all(void)
{
	watched_count = 0;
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

bool
everything_signalled_since(uint64 time)
{
	return everything_heard_at > time;
}

void
listen_for(Channels *channels, const void *key, int len)
{
	uint16 channel =
		GetSysCacheHashValue1(AGGFNOID, ObjectIdGetDatum(hash_bytes(key, len))) % CHANNEL_COUNT;

	for (int i = 0; i < channels->count; i++)
		if (channels->items[i] == channel)
			return;
	if (channels->count == lengthof(channels->items))
		elog(ERROR, "a cached value depends on too many keys");
	channels->items[channels->count++] = channel;
}

bool
signalled_since(const Channels *channels, uint64 time)
{
	for (int i = 0; i < channels->count; i++)
		if (heard_at[channels->items[i]] > time)
			return true;
	return false;
}

/* Takes the hash_bytes of a key. */
void
signal_key(uint32 hash)
{
	Relation catalog = table_open(AggregateRelationId, AccessShareLock);
	Datum values[Natts_pg_aggregate] = {[Anum_pg_aggregate_aggfnoid - 1] = ObjectIdGetDatum(hash)};
	bool nulls[Natts_pg_aggregate];

	memset(nulls, true, sizeof(nulls));
	nulls[Anum_pg_aggregate_aggfnoid - 1] = false;
	CacheInvalidateHeapTuple(catalog, heap_form_tuple(RelationGetDescr(catalog), values, nulls),
							 NULL);
	table_close(catalog, AccessShareLock);

	/* A backend hears its own signals only at the end of a command that counts as a write. */
	(void) GetCurrentCommandId(true);
}
