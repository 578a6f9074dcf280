/*
 * plan_cargo.c
 *	  Data of ours that travels with a plan.
 *
 * A PlannedStmt has no field for extensions. But the server copies the whole range table into its
 * plan cache and to parallel workers, so cargo rides in an extra entry at the end, to which no node
 * refers. The planner strips securityQuals from every entry of its own, so no query can forge one.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"

#include "planner/plan_cargo.h"

/* A copy of the range table, with an entry at its end that carries a list of nodes. */
List *
with_cargo(List *range_table, const char *name, List *cargo)
{
	RangeTblEntry *carrier = makeNode(RangeTblEntry);

	carrier->rtekind = RTE_RESULT;
	carrier->eref = makeAlias(name, NIL);
	carrier->securityQuals = cargo;
	return lappend(list_copy(range_table), carrier);
}

List *
cargo_of(const PlannedStmt *plan, const char *name)
{
	RangeTblEntry *last = plan->rtable ? llast(plan->rtable) : NULL;

	if (last == NULL || last->rtekind != RTE_RESULT || last->securityQuals == NIL ||
		strcmp(last->eref->aliasname, name) != 0)
		return NIL;
	return last->securityQuals;
}
