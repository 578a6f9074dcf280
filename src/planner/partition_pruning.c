/*
 * partition_pruning.c
 *	  Planning and locking one partition of a table that has very many, by organization.
 *
 * A policy compares the organization with a function, so the server would plan and lock every
 * partition, and leave the others out only when execution starts. Here the table gets a condition
 * with the organization as a constant, for just as long as the server takes to choose partitions.
 * It is gone before the first of them is given the table's conditions, so no plan has it.
 *
 * The plan assumes the partition, and an execution for another one is planned anew (see
 * plan_variants.c). With few partitions, that would cost a prepared statement more than it saves.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"
#include "utils/lsyscache.h"

#include "checks/funcexpr.h"
#include "planner/partition_classes.h"
#include "planner/partition_pruning.h"
#include "planner/plan_variants.h"

#define MANY_PARTITIONS 100

/* Marks our condition. The parser gives no location below -1. */
#define PRUNING_LOCATION (-2)

static bool
equates_with_organization(const OpExpr *test, const Expr *column)
{
	const Expr *left;
	PGFunction value;

	if (!IsA(test, OpExpr) || list_length(test->args) != 2)
		return false;
	left = linitial(test->args);
	if (IsA(left, RelabelType))
		left = ((const RelabelType *) left)->arg;
	value = function_called(lsecond(test->args));
	return (value == defakto_scope_all || value == defakto_scope_all_key ||
			value == defakto_scope_any || value == defakto_scope_any_key) &&
		   equal(left, column) && op_mergejoinable(test->opno, exprType(linitial(test->args)));
}

/* What every visible row passes, if the policies hold this column to the acting organization. */
static const OpExpr *
organization_test(const RangeTblEntry *table, const Expr *column)
{
	for (int level = 0; level < list_length(table->securityQuals); level++)
	{
		List *conjuncts = list_nth(table->securityQuals, level);

		for (int i = 0; conjuncts != NIL && IsA(conjuncts, List) && i < list_length(conjuncts); i++)
			if (equates_with_organization(list_nth(conjuncts, i), column))
				return list_nth(conjuncts, i);
	}
	return NULL;
}

/* Follows the rewriting of the table's policies. */
void
pruning_begin(PlannerInfo *root, RelOptInfo *rel, const RangeTblEntry *table)
{
	const AccessSnapshot *snapshot;
	const Expr *column;
	OpExpr *test;
	Const *organization;

	if (!enable_partition_pruning || rel->reloptkind != RELOPT_BASEREL ||
		rel->part_scheme == NULL || rel->part_scheme->partnatts != 1 ||
		rel->nparts < MANY_PARTITIONS)
		return;
	column = linitial(rel->partexprs[0]);
	test = IsA(column, Var) ? copyObject(unconstify(OpExpr *, organization_test(table, column)))
							: NULL;
	snapshot = test ? variant_assume_partition(table->relid) : NULL;
	if (snapshot == NULL)
		return;

	organization = makeNullConst(exprType(lsecond(test->args)), -1, test->inputcollid);
	organization->constisnull =
		!acting_organization_as(organization->consttype, snapshot, &organization->constvalue);
	lsecond(test->args) = organization;
	test->location = PRUNING_LOCATION;
	rel->baserestrictinfo =
		lappend(rel->baserestrictinfo, make_simple_restrictinfo(root, (Expr *) test));
}

/* For each table that the planner looks at, before a partition gets its parent's conditions. */
void
pruning_end(PlannerInfo *root, const RelOptInfo *child)
{
	RelOptInfo *parent;
	ListCell *each;

	if (child->reloptkind != RELOPT_OTHER_MEMBER_REL)
		return;
	parent = find_base_rel(root, (int) root->append_rel_array[child->relid]->parent_relid);
	foreach (each, parent->baserestrictinfo)
	{
		const OpExpr *test = (const OpExpr *) lfirst_node(RestrictInfo, each)->clause;

		if (IsA(test, OpExpr) && test->location == PRUNING_LOCATION)
			parent->baserestrictinfo = foreach_delete_current(parent->baserestrictinfo, each);
	}
}
