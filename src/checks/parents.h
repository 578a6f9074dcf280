/*
 * parents.h
 *	  Checking a child row that is being written against its parent.
 */
#ifndef DEFAKTO_PARENTS_H
#define DEFAKTO_PARENTS_H

#include "nodes/plannodes.h"

#include "checks/parent_links.h"

/* One command's policy of one child table, for the length of a statement. */
typedef struct ParentCheck
{
	MemoryContext context;
	const char *command;
	ParentLink link;
	const ForeignKey *key;
	PlannedStmt *plan; /* of the sub-select alone, once that is needed */
} ParentCheck;

BEGIN_PRIVATE
extern ParentCheck *parent_check_begin(Relation child, const char *command, MemoryContext context);
extern void parent_check_new_row(ParentCheck *check, const Datum *values);
END_PRIVATE

#endif
