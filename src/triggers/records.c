/*
 * records.c
 *	  Finding a record of the extension's by its id, and judging the caller on it.
 *
 * A record is found beneath row security, with the snapshot and the locks that defakto._find would
 * take, but straight from the primary key. If its row has changed since that snapshot, the outcome
 * is left to defakto._find, and so to the executor.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "cache/scan.h"
#include "checks/reasons.h"
#include "triggers/owner_sql.h"
#include "triggers/records.h"

const char *const place_columns[PLACES] = {"organization_id", "trust_domain_id", "realm_id"};
static const char *const place_resources[PLACES] = {"organization", "trust_domain", "realm"};

static Relation
open_table(const char *resource, LOCKMODE mode)
{
	return table_open(extension_relation(psprintf("%ss", resource)), mode);
}

/* As for the next statement of a volatile function. The caller unregisters it. */
static Snapshot
next_snapshot(void)
{
	Snapshot snapshot;

	CommandCounterIncrement();
	PushCopiedSnapshot(GetTransactionSnapshot());
	UpdateActiveSnapshotCommandId();
	snapshot = RegisterSnapshot(GetActiveSnapshot());
	PopActiveSnapshot();
	return snapshot;
}

/* A copy of the row, or NULL. */
static HeapTuple
fetch(Relation table, Snapshot snapshot, const pg_uuid_t *id)
{
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple tuple;

	if (!table->rd_indexvalid)
		list_free(RelationGetIndexList(table));
	ScanKeyInit(&key, column_named(RelationGetDescr(table), "id"), BTEqualStrategyNumber, F_UUID_EQ,
				PointerGetDatum(id));
	scan = systable_beginscan(table, table->rd_pkindex, OidIsValid(table->rd_pkindex), snapshot, 1,
							  &key);
	tuple = heap_copytuple(systable_getnext(scan));
	systable_endscan(scan);
	return tuple;
}

bool
record_exists(const char *resource, const pg_uuid_t *id)
{
	Relation table = open_table(resource, AccessShareLock);
	Snapshot snapshot = next_snapshot();
	bool exists = id != NULL && fetch(table, snapshot, id) != NULL;

	UnregisterSnapshot(snapshot);
	table_close(table, NoLock);
	return exists;
}

static Record
record_from_row(const char *resource, const pg_uuid_t *id, const Row *row)
{
	Record record = {resource, id, .found = true};

	for (Place place = 0; place < PLACES; place++)
	{
		bool itself = strcmp(resource, place_resources[place]) == 0;
		AttrNumber column = column_named(row->columns, itself ? "id" : place_columns[place]);

		record.has[place] = column != InvalidAttrNumber;
		record.in[place] = row_id(row, column);
	}
	return record;
}

/* From what defakto._find returns. */
static Record
record_from_json(const char *resource, const pg_uuid_t *id, Jsonb *json)
{
	Record record = {resource, id, .found = json != NULL};

	for (Place place = 0; record.found && place < PLACES; place++)
	{
		JsonbValue *value = json_field(&json->root, place_columns[place]);
		char *spelling = json_text(value);

		record.has[place] = value != NULL;
		if (spelling != NULL)
			record.in[place] =
				DatumGetUUIDP(DirectFunctionCall1(uuid_in, CStringGetDatum(spelling)));
	}
	return record;
}

/* A principal locks, and waits for, no row of another organization. */
static bool
may_lock(const Record *record)
{
	const Identity *who = identity_current();
	const Member *member = acting_member(who);
	const pg_uuid_t *organization = record->in[PLACE_ORGANIZATION];

	return identity_is_system(who) ||
		   (member != NULL && organization != NULL && same_id(&member->organization, organization));
}

/* False if the row is no longer as the snapshot saw it. */
static bool
lock_key(Relation table, Snapshot snapshot, HeapTuple tuple)
{
	TupleTableSlot *slot = table_slot_create(table, NULL);
	TM_FailureData failure;
	TM_Result result = table_tuple_lock(table, &tuple->t_self, snapshot, slot,
										GetCurrentCommandId(true), LockTupleKeyShare, LockWaitBlock,
										TUPLE_LOCK_FLAG_LOCK_UPDATE_IN_PROGRESS, &failure);

	ExecDropSingleTupleTableSlot(slot);
	return result == TM_Ok;
}

/* The record, locked FOR KEY SHARE. Another organization's is not found. */
Record
record_lock(const TriggerData *event, const char *resource, const pg_uuid_t *id)
{
	Relation table = open_table(resource, RowShareLock);
	Snapshot snapshot = next_snapshot();
	HeapTuple tuple = fetch(table, snapshot, id);
	Record record = {resource, id};

	if (tuple != NULL)
		record = record_from_row(resource, id, row_of(RelationGetDescr(table), tuple));
	if (tuple == NULL || !may_lock(&record))
		record = (Record){resource, id};
	else if (!lock_key(table, snapshot, tuple))
	{
		Datum json = run_as_owner(
			event, "SELECT defakto._find($1, $2, 'FOR KEY SHARE')", 2, (Oid[]){TEXTOID, UUIDOID},
			(Datum[]){CStringGetTextDatum(resource), PointerGetDatum(id)}, NULL);

		record =
			record_from_json(resource, id, DatumGetPointer(json) ? DatumGetJsonbP(json) : NULL);
	}
	UnregisterSnapshot(snapshot);
	table_close(table, NoLock);
	return record;
}

/* "trust_domain" is "trust domain". */
char *
resource_in_words(const char *resource)
{
	char *words = pstrdup(resource);

	for (char *gap = strchr(words, '_'); gap != NULL; gap = strchr(gap, '_'))
		*gap = ' ';
	return words;
}

static NORETURN void
refuse_hidden(const char *resource, const pg_uuid_t *id)
{
	ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
					errmsg("permission denied for %s \"%s\"", resource_in_words(resource),
						   id ? id_to_cstring(id) : ""),
					errdetail("It does not exist in this organization, or is hidden.")));
}

static bool
is_met_on(const Record *record, const Need *need)
{
	return record->found &&
		   need_is_met(need, record->in[PLACE_ORGANIZATION], record->in[PLACE_REALM]);
}

/* Whether the caller has what is needed on a record. Raises 42501 if it may not even read it. */
bool
record_permits(const Record *record, const Need *need, const Need *read)
{
	const Identity *who;

	if (is_met_on(record, need))
		return true;

	/* With no member acting, the reason is the same whatever the record. */
	who = identity_current();
	if (!identity_is_system(who) && acting_member(who) == NULL)
		deny_no_member(who, action_named(cstring_to_text((need ? need : read)->first)));
	if (!is_met_on(record, read))
		refuse_hidden(record->resource, record->id);
	return false;
}

static char *
required_text(FunctionCallInfo fcinfo, int number)
{
	if (PG_ARGISNULL(number))
		elog(ERROR, "argument %d must not be null", number + 1);
	return text_to_cstring(PG_GETARG_TEXT_PP(number));
}

/* defakto._may_on(resource, id, record, actions, read) */
PG_FUNCTION_INFO_V1(defakto_may_on);
Datum
defakto_may_on(PG_FUNCTION_ARGS)
{
	Record record = record_from_json(required_text(fcinfo, 0), UUID_ARG(1),
									 PG_ARGISNULL(2) ? NULL : PG_GETARG_JSONB_P(2));

	PG_RETURN_BOOL(record_permits(&record,
								  PG_ARGISNULL(3) ? NULL : need_of(required_text(fcinfo, 3)),
								  need_of(required_text(fcinfo, 4))));
}

/* defakto._refuse_hidden(resource, id) */
PG_FUNCTION_INFO_V1(defakto_refuse_hidden);
Datum
defakto_refuse_hidden(PG_FUNCTION_ARGS)
{
	refuse_hidden(required_text(fcinfo, 0), UUID_ARG(1));
}
