/*
 * partition_pruning.h
 *	  Planning and locking one partition of a table that has very many, by organization.
 */
#ifndef DEFAKTO_PARTITION_PRUNING_H
#define DEFAKTO_PARTITION_PRUNING_H

#include "nodes/pathnodes.h"

#include "compat.h"

BEGIN_PRIVATE
extern void pruning_begin(PlannerInfo *root, RelOptInfo *rel, const RangeTblEntry *table);
extern void pruning_end(PlannerInfo *root, const RelOptInfo *child);
END_PRIVATE

#endif
