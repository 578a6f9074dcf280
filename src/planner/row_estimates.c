/*
 * row_estimates.c
 *	  How many rows a rewritten policy lets through.
 *
 * The planner takes conditions to be independent, and two of those in scope_clauses.c are not:
 * "organization = scope_any()" follows from the condition beside it, and scope_knows() passes
 * nearly every row. For a member of some realms in one of 1,000 organizations it would expect a
 * thousandth of the rows, and join them in nested loops. So the estimate is made again without
 * those two, before any join is planned.
 */
#include "postgres.h"

#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"

#include "checks/funcexpr.h"
#include "checks/scope.h"
#include "planner/organization_filter.h"
#include "planner/row_estimates.h"
#include "planner/scope_clauses.h"

static set_rel_pathlist_hook_type next_paths_hook = NULL;

static bool
is_redundant(const RestrictInfo *condition)
{
	return is_organization_clause(condition->clause) ||
		   is_call_of((Node *) condition->clause, defakto_scope_knows);
}

void
row_estimate_again(PlannerInfo *root, RelOptInfo *rel)
{
	List *others = NIL;
	Selectivity most = 1.0;
	double before = rel->rows;
	ListCell *each;

	foreach (each, rel->baserestrictinfo)
	{
		if (!is_redundant(lfirst(each)))
			others = lappend(others, lfirst(each));
		else if (is_organization_clause(lfirst_node(RestrictInfo, each)->clause))
			most = clause_selectivity(root, lfirst(each), 0, JOIN_INNER, NULL);
	}
	rel->rows = clamp_row_est(rel->tuples *
							  Min(most, clauselist_selectivity(root, others, 0, JOIN_INNER, NULL)));

	foreach (each, list_concat_copy(rel->pathlist, rel->partial_pathlist))
	{
		Path *path = lfirst(each);

		if (path->param_info == NULL)
			path->rows = clamp_row_est(path->rows * rel->rows / before);
	}
}

/* Partitions, heirs and the branches of a UNION ALL are corrected before their parent. */
static void
estimate_from_children(PlannerInfo *root, RelOptInfo *rel)
{
	double rows = 0;

	for (int i = 0; i < list_length(root->append_rel_list); i++)
	{
		const AppendRelInfo *link = list_nth(root->append_rel_list, i);

		if (link->parent_relid == rel->relid)
			rows += find_base_rel(root, (int) link->child_relid)->rows;
	}
	rel->rows = clamp_row_est(rows);
}

static bool
has_redundant_condition(const RelOptInfo *rel)
{
	for (int i = 0; i < list_length(rel->baserestrictinfo); i++)
		if (is_redundant(list_nth(rel->baserestrictinfo, i)))
			return true;
	return false;
}

static void
correct_estimate(PlannerInfo *root, RelOptInfo *rel, Index index, RangeTblEntry *table)
{
	int conditions = list_length(rel->baserestrictinfo);

	/* A table that is known to give no rows has an estimate of zero. */
	if (root->qual_security_level > 0 && rel->rows > 0)
	{
		organization_filters_prune(rel);
		if (table->inh)
			estimate_from_children(root, rel);
		else if (table->rtekind == RTE_RELATION && table->tablesample == NULL &&
				 (list_length(rel->baserestrictinfo) < conditions || has_redundant_condition(rel)))
			row_estimate_again(root, rel);
	}
	if (next_paths_hook != NULL)
		next_paths_hook(root, rel, index, table);
}

void
row_estimates_init(void)
{
	next_paths_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = correct_estimate;
}
