/*
 * store.c
 *	  Reading the access tables beneath row security, without SQL.
 *
 * They are read as the server reads its catalogs: by index, from the latest committed state plus
 * the transaction's own earlier commands, and holding no lock afterwards.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/namespace.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "names.h"
#include "signals.h"
#include "store.h"

/* A table, index or composite type of schema defakto. */
Oid
store_relation(const char *name)
{
	Oid relid = get_relname_relid(name, get_namespace_oid("defakto", false));

	if (!OidIsValid(relid))
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_OBJECT),
						errmsg("relation \"defakto.%s\" does not exist", name),
						errdetail("It is part of defakto_rbac, which allows nothing without it."),
						errhint("If it was renamed, give it its name back.")));
	return relid;
}

/*
 * A fresh snapshot, for the caller to unregister. The transaction's own would be stale above READ
 * COMMITTED, and GetLatestSnapshot is refused in parallel mode. For a relation without a system
 * cache, GetCatalogSnapshot takes a new one on every call.
 */
Snapshot
store_snapshot(void)
{
	return RegisterSnapshot(GetCatalogSnapshot(InvalidOid));
}

static int
column_number(Relation table, const char *column)
{
	int attnum = SPI_fnumber(RelationGetDescr(table), column);

	if (attnum <= 0)
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_COLUMN),
						errmsg("column \"%s\" of \"defakto.%s\" does not exist", column,
							   RelationGetRelationName(table))));
	return attnum;
}

void
store_begin(StoreScan *scan, Snapshot snapshot, const StoreQuery *query)
{
	Oid relid = store_relation(query->table);
	ScanKeyData keys[STORE_MAX_KEYS];
	int count = 0;

	signals_watch(relid);
	scan->table = table_open(relid, AccessShareLock);
	for (; count < STORE_MAX_KEYS && query->keys[count].column != NULL; count++)
	{
		const StoreKey *key = &query->keys[count];

		ScanKeyInit(&keys[count], (AttrNumber) column_number(scan->table, key->column),
					BTEqualStrategyNumber, key->name ? F_TEXTEQ : F_UUID_EQ,
					key->name ? CStringGetTextDatum(key->name) : PointerGetDatum(key->id));
	}
	scan->scan =
		systable_beginscan(scan->table, query->index ? store_relation(query->index) : InvalidOid,
						   query->index != NULL, snapshot, count, keys);
}

bool
store_next(StoreScan *scan)
{
	CHECK_FOR_INTERRUPTS();
	scan->row = systable_getnext(scan->scan);
	return HeapTupleIsValid(scan->row);
}

void
store_end(StoreScan *scan)
{
	systable_endscan(scan->scan);
	table_close(scan->table, AccessShareLock);
}

Datum
store_value(const StoreScan *scan, const char *column, bool *isnull)
{
	return heap_getattr(scan->row, column_number(scan->table, column),
						RelationGetDescr(scan->table), isnull);
}

/* The functions below return a copy, or NULL where there is no value. */

char *
store_text(const StoreScan *scan, const char *column)
{
	bool isnull;
	Datum value = store_value(scan, column, &isnull);

	return isnull ? NULL : TextDatumGetCString(value);
}

pg_uuid_t *
store_id(const StoreScan *scan, const char *column)
{
	bool isnull;
	Datum value = store_value(scan, column, &isnull);

	return isnull ? NULL : DatumGetUUIDP(id_to_datum(DatumGetUUIDP(value)));
}

char *
store_find_text(Snapshot snapshot, const StoreQuery *query, const char *column)
{
	StoreScan scan;
	char *value;

	store_begin(&scan, snapshot, query);
	value = store_next(&scan) ? store_text(&scan, column) : NULL;
	store_end(&scan);
	return value;
}

pg_uuid_t *
store_find_id(Snapshot snapshot, const StoreQuery *query, const char *column)
{
	StoreScan scan;
	pg_uuid_t *value;

	store_begin(&scan, snapshot, query);
	value = store_next(&scan) ? store_id(&scan, column) : NULL;
	store_end(&scan);
	return value;
}
