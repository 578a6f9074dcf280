/*
 * plan_variants.h
 *	  One plan for each class of principal.
 */
#ifndef DEFAKTO_PLAN_VARIANTS_H
#define DEFAKTO_PLAN_VARIANTS_H

#include "executor/execdesc.h"

#include "planner/plan_classes.h"

BEGIN_PRIVATE
extern void plan_variants_init(void);
extern bool variant_is_needed(const PlannedStmt *plan);
extern PlannedStmt *variant_choose(const QueryDesc *execution, int flags, AccessSnapshot *snapshot);
extern Reach variant_assume(const Term *term, const RangeTblEntry *table);
extern bool variant_assume_search(void);
extern const AccessSnapshot *variant_assume_partition(Oid relid);
END_PRIVATE

#endif
