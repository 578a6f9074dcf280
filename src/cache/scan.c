/*
 * scan.c
 *	  Reading the access tables beneath row security, without SQL.
 *
 * They are read as the server reads its catalogs: by index, from the latest committed state plus
 * the transaction's own earlier commands, and holding no lock afterwards.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/namespace.h"
#include "catalog/pg_proc.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "cache/inval.h"
#include "cache/names.h"
#include "cache/scan.h"

/* A table, index or composite type of schema defakto. */
Oid
extension_relation(const char *name)
{
	Oid relid = get_relname_relid(name, get_namespace_oid("defakto", false));

	if (!OidIsValid(relid))
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_OBJECT),
						errmsg("relation \"defakto.%s\" does not exist", name),
						errdetail("It is part of defakto_rbac, which allows nothing without it."),
						errhint("If it was renamed, give it its name back.")));
	return relid;
}

/* A function of schema defakto, whether or not the current role may use the schema. */
Oid
extension_function(const char *name, int count, const Oid *types)
{
	Oid function = GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
								   PointerGetDatum(buildoidvector(types, count)),
								   ObjectIdGetDatum(get_namespace_oid("defakto", false)));

	if (!OidIsValid(function))
		elog(ERROR, "function defakto.%s of defakto_rbac is missing", name);
	return function;
}

/*
 * A fresh snapshot, for the caller to unregister. The transaction's own would be stale above READ
 * COMMITTED, and GetLatestSnapshot is refused in parallel mode. For a relation without a system
 * cache, GetCatalogSnapshot takes a new one on every call.
 */
Snapshot
fresh_snapshot(void)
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
scan_begin(AccessScan *scan, Snapshot snapshot, const AccessQuery *query)
{
	Oid relid = extension_relation(query->table);
	ScanKeyData keys[SCAN_MAX_KEYS];
	int count = 0;

	signals_watch(relid);
	scan->table = table_open(relid, AccessShareLock);
	for (; count < SCAN_MAX_KEYS && query->keys[count].column != NULL; count++)
	{
		const AccessKey *key = &query->keys[count];

		ScanKeyInit(&keys[count], (AttrNumber) column_number(scan->table, key->column),
					BTEqualStrategyNumber, key->name ? F_TEXTEQ : F_UUID_EQ,
					key->name ? CStringGetTextDatum(key->name) : PointerGetDatum(key->id));
	}
	scan->scan = systable_beginscan(scan->table,
									query->index ? extension_relation(query->index) : InvalidOid,
									query->index != NULL, snapshot, count, keys);
}

bool
scan_next(AccessScan *scan)
{
	CHECK_FOR_INTERRUPTS();
	scan->row = systable_getnext(scan->scan);
	return HeapTupleIsValid(scan->row);
}

void
scan_end(AccessScan *scan)
{
	systable_endscan(scan->scan);
	table_close(scan->table, AccessShareLock);
}

Datum
scan_value(const AccessScan *scan, const char *column, bool *isnull)
{
	return heap_getattr(scan->row, column_number(scan->table, column),
						RelationGetDescr(scan->table), isnull);
}

/* The functions below return a copy, or NULL where there is no value. */

char *
scan_text(const AccessScan *scan, const char *column)
{
	bool isnull;
	Datum value = scan_value(scan, column, &isnull);

	return isnull ? NULL : TextDatumGetCString(value);
}

pg_uuid_t *
scan_id(const AccessScan *scan, const char *column)
{
	bool isnull;
	Datum value = scan_value(scan, column, &isnull);

	return isnull ? NULL : DatumGetUUIDP(id_to_datum(DatumGetUUIDP(value)));
}

char *
scan_find_text(Snapshot snapshot, const AccessQuery *query, const char *column)
{
	AccessScan scan;
	char *value;

	scan_begin(&scan, snapshot, query);
	value = scan_next(&scan) ? scan_text(&scan, column) : NULL;
	scan_end(&scan);
	return value;
}

pg_uuid_t *
scan_find_id(Snapshot snapshot, const AccessQuery *query, const char *column)
{
	AccessScan scan;
	pg_uuid_t *value;

	scan_begin(&scan, snapshot, query);
	value = scan_next(&scan) ? scan_id(&scan, column) : NULL;
	scan_end(&scan);
	return value;
}
