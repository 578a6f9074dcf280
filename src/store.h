/*
 * store.h
 *	  Reading the access tables beneath row security, without SQL.
 */
#ifndef DEFAKTO_STORE_H
#define DEFAKTO_STORE_H

#include "access/genam.h"
#include "utils/snapshot.h"

#include "compat.h"

#define STORE_MAX_KEYS 3

/* One equality condition, on a text column if "name" is set and else on a uuid column. */
typedef struct StoreKey
{
	const char *column;
	const char *name;
	const pg_uuid_t *id;
} StoreKey;

typedef struct StoreQuery
{
	const char *table;
	const char *index; /* NULL reads the whole table */
	StoreKey keys[STORE_MAX_KEYS];
} StoreQuery;

typedef struct StoreScan
{
	Relation table;
	SysScanDesc scan;
	HeapTuple row;
} StoreScan;

BEGIN_PRIVATE
extern Oid store_relation(const char *name);
extern Snapshot store_snapshot(void);
extern void store_begin(StoreScan *scan, Snapshot snapshot, const StoreQuery *query);
extern bool store_next(StoreScan *scan);
extern void store_end(StoreScan *scan);
extern Datum store_value(const StoreScan *scan, const char *column, bool *isnull);
extern char *store_text(const StoreScan *scan, const char *column);
extern pg_uuid_t *store_id(const StoreScan *scan, const char *column);
extern char *store_find_text(Snapshot snapshot, const StoreQuery *query, const char *column);
extern pg_uuid_t *store_find_id(Snapshot snapshot, const StoreQuery *query, const char *column);
END_PRIVATE

#endif
