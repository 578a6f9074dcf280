/*
 * plan_classes.h
 *	  What a plan takes for granted about the principal that runs it.
 */
#ifndef DEFAKTO_PLAN_CLASSES_H
#define DEFAKTO_PLAN_CLASSES_H

#include "nodes/parsenodes.h"

#include "checks/scope.h"

/* Made of plain nodes, because the server copies it along with the plan. */
typedef List PlanClass;

BEGIN_PRIVATE
extern PlanClass *plan_class_make(Const *actions, const Scope *scope, const RangeTblEntry *table,
								  AttrNumber column);
extern bool plan_classes_match(List *assumptions, AccessSnapshot *snapshot);
END_PRIVATE

#endif
