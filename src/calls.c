/*
 * calls.c
 *	  Recognizing our own functions in an expression.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"

#include "calls.h"

#define ORGANIZATION_ARGUMENT 3

/* By address, which nobody can imitate with a function of the same name. */
bool
is_call_of(const Node *node, PGFunction function)
{
	FmgrInfo info;

	if (!IsA(node, FuncExpr))
		return false;
	fmgr_info(((const FuncExpr *) node)->funcid, &info);
	return info.fn_addr == function;
}

static bool
names_organization(const FuncExpr *call)
{
	for (int i = 0; i < list_length(call->args); i++)
	{
		Node *argument = list_nth(call->args, i);
		int position = i;

		if (IsA(argument, NamedArgExpr))
		{
			position = ((NamedArgExpr *) argument)->argnumber;
			argument = (Node *) ((NamedArgExpr *) argument)->arg;
		}
		if (position == ORGANIZATION_ARGUMENT)
			return contain_var_clause(argument) || contain_vars_of_level(argument, 1);
	}
	return false;
}

static bool
omits_organization(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, omits_organization, context, 0);
	if ((is_call_of(node, defakto_can_by_id) || is_call_of(node, defakto_can_by_name)) &&
		!names_organization((FuncExpr *) node))
		return true;
	return expression_tree_walker(node, omits_organization, context);
}

/* Whether a stored expression calls defakto_can without the row's organization. */
PG_FUNCTION_INFO_V1(defakto_omits_organization);
Datum
defakto_omits_organization(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(omits_organization(stringToNode(text_to_cstring(PG_GETARG_TEXT_PP(0))), NULL));
}
