/*
 * partial_reads.h
 *	  No migration silently sees part of a table.
 */
#ifndef DEFAKTO_PARTIAL_READS_H
#define DEFAKTO_PARTIAL_READS_H

#include "executor/execdesc.h"

#include "identity/identity.h"

BEGIN_PRIVATE
extern void partial_reads_init(void);
extern bool is_our_policy(const char *name);
extern bool is_protected(Relation table);
extern void note_alter_table(bool starts);
extern void refuse_partial_reads(const QueryDesc *execution, const Identity *who);
END_PRIVATE

#endif
