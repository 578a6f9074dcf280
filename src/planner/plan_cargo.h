/*
 * plan_cargo.h
 *	  Data of ours that travels with a plan.
 */
#ifndef DEFAKTO_PLAN_CARGO_H
#define DEFAKTO_PLAN_CARGO_H

#include "nodes/plannodes.h"

#include "compat.h"

BEGIN_PRIVATE
extern List *with_cargo(List *range_table, const char *name, List *cargo);
extern List *cargo_of(const PlannedStmt *plan, const char *name);
END_PRIVATE

#endif
