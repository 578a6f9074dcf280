/*
 * funcexpr.c
 *	  Recognizing our own functions in an expression.
 */
#include "postgres.h"

#include "nodes/primnodes.h"

#include "checks/funcexpr.h"

/* By address, which nobody can imitate with a function of the same name. */
bool
is_function(Oid id, PGFunction function)
{
	FmgrInfo info;

	fmgr_info(id, &info);
	return info.fn_addr == function;
}

bool
is_call_of(const Node *node, PGFunction function)
{
	return IsA(node, FuncExpr) && is_function(((const FuncExpr *) node)->funcid, function);
}
