/*
 * parent_memo.c
 *	  Checking a parent once for a run of its children.
 *
 * The planner (see parent_joins.c) turns the sub-select of a child's policy into
 *
 *	scope_same_parent(key) OR scope_note_parent(<sub-select>, key)
 *
 * where the second call remembers the last key that passed, and the first asks for it. An execution
 * has one snapshot of the rows and one of the grants, so a key that has passed would pass again.
 *
 * The two calls find each other by their location, which the planner makes a number of their own
 * below any that the parser gives. Calls without one, such as a user's, remember nothing.
 */
#include "postgres.h"

#include "lib/ilist.h"
#include "nodes/nodeFuncs.h"
#include "nodes/supportnodes.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "checks/parent_memo.h"

/* What the planner is told of a run's length. */
#define CHILDREN_PER_PARENT 10

typedef struct KeyPart
{
	Datum value;
	int16 length;
	bool by_value;
} KeyPart;

typedef struct Memo
{
	dlist_node link;
	MemoryContext execution;
	MemoryContextCallback at_end;
	int location;
	bool has_key;
	KeyPart key[FLEXIBLE_ARRAY_MEMBER];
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

	memo = MemoryContextAllocZero(function->fn_mcxt,
								  offsetof(Memo, key) + (PG_NARGS() - first) * sizeof(KeyPart));
	memo->execution = function->fn_mcxt;
	memo->location = call->location;
	for (int i = first; i < PG_NARGS(); i++)
		get_typlenbyval(exprType(list_nth(call->args, i)), &memo->key[i - first].length,
						&memo->key[i - first].by_value);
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

/* defakto_scope_same_parent(key...), which is strict. */
PG_FUNCTION_INFO_V1(defakto_scope_same_parent);
Datum
defakto_scope_same_parent(PG_FUNCTION_ARGS)
{
	const Memo *memo = memo_of(fcinfo, 0);
	bool same = memo != NULL && memo->has_key;

	for (int i = 0; same && i < PG_NARGS(); i++)
		same = datum_image_eq(memo->key[i].value, PG_GETARG_DATUM(i), memo->key[i].by_value,
							  memo->key[i].length);
	PG_RETURN_BOOL(same);
}

/* defakto_scope_note_parent(passes, key...), which is strict, returns its first argument. */
PG_FUNCTION_INFO_V1(defakto_scope_note_parent);
Datum
defakto_scope_note_parent(PG_FUNCTION_ARGS)
{
	Memo *memo = PG_GETARG_BOOL(0) ? memo_of(fcinfo, 1) : NULL;
	MemoryContext caller;

	if (memo == NULL)
		return PG_GETARG_DATUM(0);

	caller = MemoryContextSwitchTo(memo->execution);
	for (int i = 1; i < PG_NARGS(); i++)
	{
		KeyPart *part = &memo->key[i - 1];

		if (memo->has_key && !part->by_value)
			pfree(DatumGetPointer(part->value));
		part->value = datumCopy(PG_GETARG_DATUM(i), part->by_value, part->length);
	}
	memo->has_key = true;
	MemoryContextSwitchTo(caller);
	PG_RETURN_BOOL(true);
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
