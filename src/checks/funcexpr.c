/*
 * funcexpr.c
 *	  Recognizing our own functions in an expression.
 */
#include "postgres.h"

#include "access/transam.h"
#include "nodes/primnodes.h"

#include "checks/funcexpr.h"

/* By address, which nobody can imitate with a function of the same name. */
static PGFunction
address_of(Oid id)
{
	FmgrInfo info;

	if (id < FirstNormalObjectId)
		return NULL;
	fmgr_info(id, &info);
	return info.fn_addr;
}

/* NULL for a built-in function, and for any node but a call. */
PGFunction
function_called(const Node *node)
{
	return IsA(node, FuncExpr) ? address_of(((const FuncExpr *) node)->funcid) : NULL;
}

bool
is_function(Oid id, PGFunction function)
{
	return address_of(id) == function;
}

bool
is_call_of(const Node *node, PGFunction function)
{
	return function_called(node) == function;
}
