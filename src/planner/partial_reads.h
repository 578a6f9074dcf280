/*
 * partial_reads.h
 *	  No migration silently sees part of a table.
 */
#ifndef DEFAKTO_PARTIAL_READS_H
#define DEFAKTO_PARTIAL_READS_H

#include "executor/execdesc.h"

#include "identity/identity.h"

/* What a plan asks of each table that it names. */
#if PG_VERSION_NUM >= 160000
typedef RTEPermissionInfo TableAccess;
#define table_accesses(plan) ((plan)->permInfos)
#else
typedef RangeTblEntry TableAccess;
#define table_accesses(plan) ((plan)->rtable)
#endif

BEGIN_PRIVATE
extern void partial_reads_init(void);
extern bool is_our_policy(const char *name);
extern bool is_protected(Relation table);
extern void note_alter_table(bool starts);
extern void refuse_partial_reads(const QueryDesc *execution, const Identity *who);
END_PRIVATE

#endif
