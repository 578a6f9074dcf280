/*
 * funcexpr.c
 *	  Recognizing our own functions in an expression.
 */
#include "postgres.h"

#include "access/transam.h"
#include "nodes/primnodes.h"
#include "utils/inval.h"
#include "utils/syscache.h"

#include "checks/funcexpr.h"

/* The planner asks about the same few functions many times for each query. */
static struct
{
	Oid id;
	PGFunction address;
} known[64];

static void
forget_addresses(Datum argument, int cache, uint32 hash)
{
	memset(known, 0, sizeof(known));
}

/* By address, which nobody can imitate with a function of the same name. */
static PGFunction
address_of(Oid id)
{
	static bool listening = false;
	size_t slot = id % lengthof(known);
	FmgrInfo info;

	if (id < FirstNormalObjectId)
		return NULL;
	if (known[slot].id == id)
		return known[slot].address;
	if (!listening)
		CacheRegisterSyscacheCallback(PROCOID, forget_addresses, 0);
	listening = true;

	fmgr_info(id, &info);
	known[slot].id = id;
	known[slot].address = info.fn_addr;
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
