/*
 * foreign_keys.c
 *	  Following a foreign key to the row that it points at, beneath row security.
 *
 * The row is read from the unique index that the key rests on, with the key's own operators, so it
 * is the row that the server's check finds. No query is planned, and no privilege is needed.
 * Nothing here knows who is asking. Callers decide what may be revealed.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/partition.h"
#include "catalog/pg_am.h"
#include "catalog/pg_constraint.h"
#include "parser/parse_coerce.h"
#include "parser/parse_relation.h"
#include "partitioning/partbounds.h"
#include "partitioning/partdesc.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/partcache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "checks/foreign_keys.h"

static HeapTuple
constraint_row(Oid constraint)
{
	HeapTuple row = SearchSysCache1(CONSTROID, ObjectIdGetDatum(constraint));

	if (!HeapTupleIsValid(row))
		elog(ERROR, "cache lookup failed for constraint %u", constraint);
	return row;
}

/* A key to a partitioned table has such a copy for each partition, which checks no new row. */
static bool
is_copy_for_partition(const FormData_pg_constraint *constraint)
{
	HeapTuple parent;
	bool is_copy;

	if (!OidIsValid(constraint->conparentid))
		return false;
	parent = constraint_row(constraint->conparentid);
	is_copy = ((Form_pg_constraint) GETSTRUCT(parent))->confrelid != constraint->confrelid;
	ReleaseSysCache(parent);
	return is_copy;
}

static ForeignKey *
describe_key(Relation table, const ForeignKeyCacheInfo *cached,
			 const FormData_pg_constraint *constraint)
{
	ForeignKey *key = palloc(sizeof(ForeignKey));

	key->constraint = constraint->oid;
	key->name = constraint->conname;
	key->target = constraint->confrelid;
	key->index = constraint->conindid;
	key->validated = constraint->convalidated;
	key->deferrable = constraint->condeferrable;
	key->deferred = constraint->condeferred;
	key->count = cached->nkeys;
	for (int i = 0; i < key->count; i++)
	{
		key->columns[i] = cached->conkey[i];
		key->types[i] = attnumTypeId(table, cached->conkey[i]);
		key->target_columns[i] = cached->confkey[i];
		key->operators[i] = cached->conpfeqop[i];
	}
	return key;
}

static int
compare_keys(const ListCell *a, const ListCell *b)
{
	Oid first = ((const ForeignKey *) lfirst(a))->constraint;
	Oid second = ((const ForeignKey *) lfirst(b))->constraint;

	return (first > second) - (first < second);
}

/* The keys that the table's rows are checked against, oldest first, as the server checks them. */
List *
foreign_keys_of(Relation table)
{
	/* The relation's own list may go with any catalog access. */
	List *cached = copyObject(RelationGetFKeyList(table));
	List *keys = NIL;

	for (int i = 0; i < list_length(cached); i++)
	{
		const ForeignKeyCacheInfo *each = list_nth(cached, i);
		HeapTuple row = constraint_row(each->conoid);
		const FormData_pg_constraint *constraint = (Form_pg_constraint) GETSTRUCT(row);
		bool checks = !is_copy_for_partition(constraint);

#if PG_VERSION_NUM >= 180000
		checks = checks && constraint->conenforced;
#endif
		if (checks)
			keys = lappend(keys, describe_key(table, each, constraint));
		ReleaseSysCache(row);
	}
	list_sort(keys, compare_keys);
	return keys;
}

/* False if any is NULL, and the row so points at nothing. */
bool
foreign_key_values(const ForeignKey *key, TupleTableSlot *row, Datum *values)
{
	bool isnull = false;

	for (int i = 0; i < key->count && !isnull; i++)
		values[i] = slot_getattr(row, key->columns[i], &isnull);
	return !isnull;
}

/* Between two rows of the key's table, byte for byte. */
bool
foreign_key_differs(const ForeignKey *key, TupleTableSlot *a, TupleTableSlot *b)
{
	for (int i = 0; i < key->count; i++)
	{
		Form_pg_attribute column = TupleDescAttr(a->tts_tupleDescriptor, key->columns[i] - 1);
		bool a_isnull;
		bool b_isnull;
		Datum a_value = slot_getattr(a, key->columns[i], &a_isnull);
		Datum b_value = slot_getattr(b, key->columns[i], &b_isnull);

		if (a_isnull != b_isnull ||
			(!a_isnull && !datum_image_eq(a_value, b_value, column->attbyval, column->attlen)))
			return true;
	}
	return false;
}

static Datum
value_as(Datum value, Oid type, Oid wanted)
{
	Oid cast = InvalidOid;

	if (IsBinaryCoercible(type, wanted))
		return value;
	if (find_coercion_pathway(wanted, type, COERCION_ASSIGNMENT, &cast) != COERCION_PATH_FUNC)
		elog(ERROR, "no conversion function from %s to %s", format_type_be(type),
			 format_type_be(wanted));
	return OidFunctionCall3(cast, value, Int32GetDatum(-1), BoolGetDatum(false));
}

/* Which of the key's columns refers to this column of the target, or of a partition of it. */
static int
position_in_key(const ForeignKey *key, Relation table, AttrNumber column)
{
	if (RelationGetRelid(table) != key->target)
		column = get_attnum(key->target, NameStr(*attnumAttName(table, column)));
	for (int i = 0; i < key->count; i++)
		if (key->target_columns[i] == column)
			return i;
	elog(ERROR, "foreign key \"%s\" does not match its index", NameStr(key->name));
}

/* The partition that would hold the row, or InvalidOid. A unique key has all that this takes. */
static Oid
partition_for(const ForeignKey *key, const Datum *values, Relation table)
{
	PartitionKey by = RelationGetPartitionKey(table);
	Datum wanted[PARTITION_MAX_KEYS] = {0};
	bool nulls[PARTITION_MAX_KEYS] = {0};
	PartitionDesc partitions;
	PartitionBoundInfo bounds;
	bool equal = false;
	int place;

	for (int i = 0; i < by->partnatts; i++)
	{
		int position = position_in_key(key, table, by->partattrs[i]);

		wanted[i] = value_as(values[position], key->types[position], getBaseType(by->parttypid[i]));
	}

	partitions = RelationGetPartitionDesc(table, true);
	bounds = partitions->boundinfo;
	if (partitions->nparts == 0)
		return InvalidOid;
	if (by->strategy == PARTITION_STRATEGY_HASH)
		place = bounds->indexes[compute_partition_hash_value(by->partnatts, by->partsupfunc,
															 by->partcollation, wanted, nulls) %
								bounds->nindexes];
	else if (by->strategy == PARTITION_STRATEGY_RANGE)
		place =
			bounds->indexes[partition_range_datum_bsearch(by->partsupfunc, by->partcollation,
														  bounds, by->partnatts, wanted, &equal) +
							1];
	else
	{
		place =
			partition_list_bsearch(by->partsupfunc, by->partcollation, bounds, wanted[0], &equal);
		place = place >= 0 && equal ? bounds->indexes[place] : -1;
	}
	if (place < 0)
		place = bounds->default_index;
	return place < 0 ? InvalidOid : partitions->oids[place];
}

static bool
search_index(const ForeignKey *key, const Datum *values, Oid index_id, Snapshot snapshot,
			 StoredRow *row)
{
	Relation index = index_open(index_id, AccessShareLock);
	ScanKeyData conditions[INDEX_MAX_KEYS];
	IndexScanDesc scan;
	bool found;

	if (index->rd_rel->relam != BTREE_AM_OID)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("defakto_rbac cannot follow foreign key \"%s\"", NameStr(key->name)),
						errdetail("A key with a PERIOD may point at several rows.")));
	for (int i = 0; i < key->count; i++)
	{
		int position = position_in_key(key, row->table, index->rd_index->indkey.values[i]);
		Oid left;
		Oid right;

		op_input_types(key->operators[position], &left, &right);
		ScanKeyEntryInitialize(&conditions[i], 0, (AttrNumber) (i + 1), BTEqualStrategyNumber,
							   right, index->rd_indcollation[i],
							   get_opcode(key->operators[position]),
							   value_as(values[position], key->types[position], right));
	}

#if PG_VERSION_NUM >= 180000
	scan = index_beginscan(row->table, index, snapshot, NULL, key->count, 0);
#else
	scan = index_beginscan(row->table, index, snapshot, key->count, 0);
#endif
	index_rescan(scan, conditions, key->count, NULL, 0);
	found = index_getnext_slot(scan, ForwardScanDirection, row->slot);
	index_endscan(scan);
	index_close(index, NoLock);
	return found;
}

/* If this returns true, the caller releases the row. */
bool
foreign_key_follow(const ForeignKey *key, const Datum *values, Snapshot snapshot, StoredRow *found)
{
	Oid index = key->index;

	found->table = table_open(key->target, RowShareLock);
	while (found->table->rd_rel->relkind == RELKIND_PARTITIONED_TABLE)
	{
		Oid partition = partition_for(key, values, found->table);

		table_close(found->table, NoLock);
		if (!OidIsValid(partition))
			return false;
		found->table = table_open(partition, RowShareLock);
		index = index_get_partition(found->table, index);
	}

	found->slot = table_slot_create(found->table, NULL);
	if (search_index(key, values, index, snapshot, found))
		return true;
	stored_row_release(found);
	return false;
}

/*
 * Locks the row as a foreign key does, so that its key stands for no other row until the
 * transaction ends. False if it was deleted or given another key since the snapshot: look again in
 * a new one.
 */
bool
stored_row_hold(StoredRow *row, Snapshot snapshot)
{
	ItemPointerData place = row->slot->tts_tid;
	TM_FailureData failure;
	TM_Result result = table_tuple_lock(row->table, &place, snapshot, row->slot,
										GetCurrentCommandId(true), LockTupleKeyShare, LockWaitBlock,
										TUPLE_LOCK_FLAG_LOCK_UPDATE_IN_PROGRESS, &failure);

	if (result == TM_Invisible)
		elog(ERROR, "attempted to lock invisible tuple");
	if (result != TM_Ok && result != TM_SelfModified && IsolationUsesXactSnapshot())
		ereport(ERROR, (errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
						errmsg("could not serialize access due to concurrent update")));
	return result == TM_Ok;
}

void
stored_row_release(StoredRow *row)
{
	ExecDropSingleTupleTableSlot(row->slot);
	table_close(row->table, NoLock);
}

/*
 * What a volatile function's query would see, which includes what the running statement has written
 * so far. The caller unregisters it.
 */
Snapshot
next_command_snapshot(void)
{
	CommandCounterIncrement();
	return RegisterSnapshot(GetTransactionSnapshot());
}
