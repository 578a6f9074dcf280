/*
 * policy_columns.c
 *	  Reading from a stored policy which columns it passes to our functions.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/builtins.h"

#include "checks/funcexpr.h"

#define ORGANIZATION_ARGUMENT 3

static Node *
organization_argument(const FuncExpr *call)
{
	for (int i = 0; i < list_length(call->args); i++)
	{
		Node *argument = list_nth(call->args, i);

		if (!IsA(argument, NamedArgExpr) && i == ORGANIZATION_ARGUMENT)
			return argument;
		if (IsA(argument, NamedArgExpr) &&
			((NamedArgExpr *) argument)->argnumber == ORGANIZATION_ARGUMENT)
			return (Node *) ((NamedArgExpr *) argument)->arg;
	}
	return NULL;
}

static Node *
without_casts(Node *node)
{
	while (node != NULL && (IsA(node, CoerceViaIO) || IsA(node, RelabelType)))
		node = (Node *) (IsA(node, CoerceViaIO) ? ((CoerceViaIO *) node)->arg
												: ((RelabelType *) node)->arg);
	return node;
}

typedef struct Search
{
	int depth; /* of the sub-select being searched */
	ArrayBuildState *columns;
} Search;

static void
note_organization(Search *search, Node *argument)
{
	AttrNumber column = InvalidAttrNumber;

	argument = without_casts(argument);
	if (argument != NULL && IsA(argument, Var) &&
		(int) ((Var *) argument)->varlevelsup == search->depth)
		column = ((Var *) argument)->varattno;
	else
		for (int level = 0; level <= search->depth; level++)
			if (contain_vars_of_level(argument, level))
				return;
	accumArrayResult(search->columns, Int16GetDatum(column), false, INT2OID, CurrentMemoryContext);
}

static bool
find_organizations(Node *node, void *context)
{
	Search *search = context;

	if (node == NULL)
		return false;
	if (IsA(node, Query))
	{
		search->depth++;
		query_tree_walker((Query *) node, find_organizations, context, 0);
		search->depth--;
		return false;
	}
	if (is_call_of(node, defakto_can_by_id) || is_call_of(node, defakto_can_by_name))
		note_organization(search, organization_argument((FuncExpr *) node));
	return expression_tree_walker(node, find_organizations, context);
}

/*
 * The numbers of the columns that a policy passes to defakto_can as the organization, with 0 for a
 * call that passes nothing of any row. A call that passes some other expression is left out.
 */
PG_FUNCTION_INFO_V1(defakto_organization_columns);
Datum
defakto_organization_columns(PG_FUNCTION_ARGS)
{
	Search search = {0, initArrayResult(INT2OID, CurrentMemoryContext, false)};

	find_organizations(stringToNode(text_to_cstring(PG_GETARG_TEXT_PP(0))), &search);
	return makeArrayResult(search.columns, CurrentMemoryContext);
}
