/*
 * scan.h
 *	  Reading the access tables beneath row security, without SQL.
 */
#ifndef DEFAKTO_SCAN_H
#define DEFAKTO_SCAN_H

#include "access/genam.h"
#include "utils/snapshot.h"

#include "compat.h"

#define SCAN_MAX_KEYS 3

/* One equality condition, on a text column if "name" is set and else on a uuid column. */
typedef struct AccessKey
{
	const char *column;
	const char *name;
	const pg_uuid_t *id;
} AccessKey;

typedef struct AccessQuery
{
	const char *table;
	const char *index; /* NULL reads the whole table */
	AccessKey keys[SCAN_MAX_KEYS];
} AccessQuery;

typedef struct AccessScan
{
	Relation table;
	SysScanDesc scan;
	HeapTuple row;
} AccessScan;

BEGIN_PRIVATE
extern Oid extension_relation(const char *name);
extern Oid extension_function(const char *name, int count, const Oid *types);
extern Snapshot fresh_snapshot(void);
extern void scan_begin(AccessScan *scan, Snapshot snapshot, const AccessQuery *query);
extern bool scan_next(AccessScan *scan);
extern void scan_end(AccessScan *scan);
extern Datum scan_value(const AccessScan *scan, const char *column, bool *isnull);
extern char *scan_text(const AccessScan *scan, const char *column);
extern pg_uuid_t *scan_id(const AccessScan *scan, const char *column);
extern char *scan_find_text(Snapshot snapshot, const AccessQuery *query, const char *column);
extern pg_uuid_t *scan_find_id(Snapshot snapshot, const AccessQuery *query, const char *column);
END_PRIVATE

#endif
