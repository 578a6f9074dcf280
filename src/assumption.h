/*
 * assumption.h
 *	  What a plan takes for granted about the principal that runs it.
 */
#ifndef DEFAKTO_ASSUMPTION_H
#define DEFAKTO_ASSUMPTION_H

#include "nodes/parsenodes.h"

#include "scope.h"

/* Made of plain nodes, because the server copies it along with the plan. */
typedef List Assumption;

BEGIN_PRIVATE
extern Assumption *assumption_make(Const *actions, const Scope *scope, const RangeTblEntry *table,
								   AttrNumber column);
extern bool assumptions_hold(List *assumptions, List **scopes);
END_PRIVATE

#endif
