/*
 * parent_memo.c
 *	  Checking a parent once for a run of its children.
 *
 * The planner (see parent_joins.c) turns the sub-select of a child's policy into
 *
 *	scope_same_parent(key) OR scope_note_parent(<sub-select>, key)
 *
 * where the second call remembers keys that passed, and the first asks for them. An execution
 * has one snapshot of the rows and one of the grants, so a key that has passed would pass again.
 *
 * The two calls find each other by their location, which the planner makes a number of their own
 * below any that the parser gives. Calls without one, such as a user's, remember nothing.
 */
#include "postgres.h"

#include "lib/ilist.h"
#include "nodes/nodeFuncs.h"
#include "nodes/supportnodes.h"

#include "checks/parent_memo.h"
#include "checks/recent_keys.h"

/* What the planner is told of a run's length. */
#define CHILDREN_PER_PARENT 10

typedef struct Memo
{
	dlist_node link;
	MemoryContext execution;
	MemoryContextCallback at_end;
	int location;
	RecentKeys *passed;
} Memo;

static dlist_head memos = DLIST_STATIC_INIT(memos);

static void
forget(void *memo)
{
	dlist_delete(&((Memo *) memo)->link);
}

/* The key is the arguments from "first" on. */
static pg_noinline Memo *
find_memo(FunctionCallInfo fcinfo, int first)
{
	FmgrInfo *function = fcinfo->flinfo;
	const FuncExpr *call = (FuncExpr *) function->fn_expr;
	Oid types[INDEX_MAX_KEYS];
	dlist_iter each;
	Memo *memo;

	if (call == NULL || !IsA(call, FuncExpr) || call->location > FIRST_MEMO_LOCATION)
		return NULL;
	dlist_foreach (each, &memos)
	{
		memo = dlist_container(Memo, link, each.cur);
		if (memo->execution == function->fn_mcxt && memo->location == call->location)
			return function->fn_extra = memo;
	}

	memo = MemoryContextAllocZero(function->fn_mcxt, sizeof(Memo));
	memo->execution = function->fn_mcxt;
	memo->location = call->location;
	for (int i = first; i < PG_NARGS(); i++)
		types[i - first] = exprType(list_nth(call->args, i));
	memo->passed = recent_keys_create(memo->execution, PG_NARGS() - first, types);
	memo->at_end.func = forget;
	memo->at_end.arg = memo;
	MemoryContextRegisterResetCallback(memo->execution, &memo->at_end);
	dlist_push_head(&memos, &memo->link);
	return function->fn_extra = memo;
}

static inline Memo *
memo_of(FunctionCallInfo fcinfo, int first)
{
	return likely(fcinfo->flinfo->fn_extra != NULL) ? fcinfo->flinfo->fn_extra
													: find_memo(fcinfo, first);
}

static inline const Datum *
key_of(FunctionCallInfo fcinfo, int first, Datum *key)
{
	for (int i = first; i < PG_NARGS(); i++)
		key[i - first] = PG_GETARG_DATUM(i);
	return key;
}

/* defakto_scope_same_parent(key...), which is strict. */
PG_FUNCTION_INFO_V1(defakto_scope_same_parent);
Datum
defakto_scope_same_parent(PG_FUNCTION_ARGS)
{
	const Memo *memo = memo_of(fcinfo, 0);
	Datum key[INDEX_MAX_KEYS];

	PG_RETURN_BOOL(memo != NULL && recent_keys_have(memo->passed, key_of(fcinfo, 0, key)));
}

/* defakto_scope_note_parent(passes, key...), which is strict, returns its first argument. */
PG_FUNCTION_INFO_V1(defakto_scope_note_parent);
Datum
defakto_scope_note_parent(PG_FUNCTION_ARGS)
{
	const Memo *memo = PG_GETARG_BOOL(0) ? memo_of(fcinfo, 1) : NULL;
	Datum key[INDEX_MAX_KEYS];

	if (memo != NULL)
		recent_keys_add(memo->passed, key_of(fcinfo, 1, key));
	return PG_GETARG_DATUM(0);
}

/*
 * The support function of scope_note_parent. The planner charges its sub-select to every row, which
 * would have a few thousand rows compiled by JIT, so most of that is given back. And a join or the
 * query has narrowed the rows already, so the check is expected to pass them all.
 */
PG_FUNCTION_INFO_V1(defakto_scope_parent_support);
Datum
defakto_scope_parent_support(PG_FUNCTION_ARGS)
{
	Node *request = (Node *) PG_GETARG_POINTER(0);
	SupportRequestCost *cost = (SupportRequestCost *) request;
	const SubPlan *check;

	if (request != NULL && IsA(request, SupportRequestSelectivity))
	{
		((SupportRequestSelectivity *) request)->selectivity = 1.0;
		PG_RETURN_POINTER(request);
	}
	if (request == NULL || !IsA(request, SupportRequestCost) || cost->node == NULL)
		PG_RETURN_POINTER(NULL);
	check = linitial(((FuncExpr *) cost->node)->args);
	if (!IsA(check, SubPlan))
		PG_RETURN_POINTER(NULL);
	cost->startup = 0;
	cost->per_tuple = check->per_call_cost / CHILDREN_PER_PARENT - check->per_call_cost;
	PG_RETURN_POINTER(request);
}
