/*
 * plan_classes.h
 *	  What a plan takes for granted about the principal that runs it.
 */
#ifndef DEFAKTO_PLAN_CLASSES_H
#define DEFAKTO_PLAN_CLASSES_H

#include "checks/scope.h"
#include "planner/policy_terms.h"

/* Which rows a plan expects a call to pass. */
typedef enum Reach
{
	REACH_ANY, /* it must suit anybody */
	REACH_NOTHING,
	REACH_REALMS,
	REACH_MANY_REALMS,
	REACH_WHOLE
} Reach;

/* Made of plain nodes, because the server copies it along with the plan. */
typedef List PlanClass;

BEGIN_PRIVATE
extern void plan_classes_init(void);
extern Reach plan_class_reach(const Term *term, AccessSnapshot *snapshot);
extern PlanClass *plan_class_make(const Term *term, const RangeTblEntry *table,
								  AccessSnapshot *snapshot);
extern bool plan_class_searches(const AccessSnapshot *snapshot);
extern bool plan_classes_match(List *assumptions, AccessSnapshot *snapshot);
END_PRIVATE

#endif
