/*
 * plan_variants.h
 *	  One plan for each class of principal.
 */
#ifndef DEFAKTO_PLAN_VARIANTS_H
#define DEFAKTO_PLAN_VARIANTS_H

#include "executor/execdesc.h"

#include "checks/scope.h"

BEGIN_PRIVATE
extern void plan_variants_init(void);
extern bool variant_is_needed(const PlannedStmt *plan);
extern PlannedStmt *variant_choose(const QueryDesc *execution, int flags, AccessSnapshot *snapshot);
extern const Scope *variant_assume(Const *actions, const RangeTblEntry *table, AttrNumber column);
END_PRIVATE

#endif
