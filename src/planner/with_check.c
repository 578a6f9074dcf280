/*
 * with_check.c
 *	  Trying a user's permissive policy before ours, which raises an error.
 *
 * The server joins permissive policies with OR, in an order that follows their names. Ours explains
 * a denial by raising it, so a row that only the user's policy allows would be written or refused
 * according to that name. We move ours to the end. If that fails to happen, the row is refused.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/planner.h"

#include "planner/policy_terms.h"
#include "planner/with_check.h"

static create_upper_paths_hook_type next_paths_hook = NULL;

static bool
may_raise(Node *node, void *context)
{
	if (node == NULL)
		return false;
	return term_kind(node) == TERM_ENFORCE || expression_tree_walker(node, may_raise, context);
}

static void
put_ours_last(BoolExpr *alternatives)
{
	List *quiet = NIL;
	List *raising = NIL;
	ListCell *each;

	foreach (each, alternatives->args)
	{
		if (may_raise(lfirst(each), NULL))
			raising = lappend(raising, lfirst(each));
		else
			quiet = lappend(quiet, lfirst(each));
	}
	alternatives->args = list_concat(quiet, raising);
}

/* Goes through lists of checks, and the list of conjuncts that each has become. */
static void
reorder(Node *node)
{
	if (node == NULL)
		return;
	if (IsA(node, List))
		for (int i = 0; i < list_length((List *) node); i++)
			reorder(list_nth((List *) node, i));
	else if (IsA(node, WithCheckOption) && ((WithCheckOption *) node)->kind != WCO_VIEW_CHECK)
		reorder(((WithCheckOption *) node)->qual);
	else if (is_orclause(node))
		put_ours_last((BoolExpr *) node);
}

static void
reorder_checks(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
			   void *extra)
{
	for (int i = 0; stage == UPPERREL_FINAL && i < list_length(output->pathlist); i++)
	{
		const ModifyTablePath *write = list_nth(output->pathlist, i);

		if (IsA(write, ModifyTablePath))
			reorder((Node *) write->withCheckOptionLists);
	}
	if (next_paths_hook != NULL)
		next_paths_hook(root, stage, input, output, extra);
}

void
with_check_init(void)
{
	next_paths_hook = create_upper_paths_hook;
	create_upper_paths_hook = reorder_checks;
}
