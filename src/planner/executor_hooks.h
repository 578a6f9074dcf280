/*
 * executor_hooks.h
 *	  Giving each execution, and its parallel workers, one snapshot of the grants.
 */
#ifndef DEFAKTO_EXECUTOR_HOOKS_H
#define DEFAKTO_EXECUTOR_HOOKS_H

#include "nodes/pathnodes.h"

#include "compat.h"

BEGIN_PRIVATE
extern void executor_hooks_init(void);
extern bool mark_plan_if_ours(PlannerInfo *root, List *policies);
END_PRIVATE

#endif
