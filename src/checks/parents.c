/*
 * parents.c
 *	  Checking a child row that is being written against its parent.
 *
 * A child's policies decide by a sub-select on the parent (see parent_links.c). The functions here
 * stand beside it for the two things that a sub-select cannot do:
 *
 * - It does not see a parent that its own statement has written. So where it finds none, the same
 *	 sub-select is run once more, as the same user, under the snapshot of the next command.
 * - It takes no lock, and a deferred foreign key takes none until the commit. Meanwhile the parent
 *	 could be deleted and its id reused by another tenant, who would get the child. So the parent
 *	 that allowed a new child is locked at once, as the key would lock it.
 */
#include "postgres.h"

#include "access/table.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "rewrite/rewriteHandler.h"
#include "storage/lmgr.h"
#include "tcop/tcopprot.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "checks/parents.h"
#include "checks/reasons.h"

static NORETURN void
report_misuse(void)
{
	ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					errmsg("this function works only in the policies that "
						   "defakto.protect_through() makes")));
}

ParentCheck *
parent_check_begin(Relation child, const char *command, MemoryContext context)
{
	MemoryContext caller = MemoryContextSwitchTo(context);
	ParentCheck *check = palloc0(sizeof(ParentCheck));

	check->context = context;
	check->command = pstrdup(command);
	if (!parent_link_in(policy_of(child, command), &check->link))
		report_misuse();
	check->link.check = copyObject(check->link.check);
	check->key = parent_link_key(&check->link, foreign_keys_of(child));
	if (check->key == NULL)
		report_missing_key(RelationGetRelid(child), &check->link);
	MemoryContextSwitchTo(caller);
	return check;
}

typedef struct Substitution
{
	const ParentLink *link;
	Index depth;
} Substitution;

static Node *
key_as_parameters(Node *node, void *context)
{
	Substitution *state = context;

	if (node != NULL && IsA(node, Query))
	{
		state->depth++;
		node = (Node *) query_tree_mutator((Query *) node, key_as_parameters, context, 0);
		state->depth--;
		return node;
	}
	if (node == NULL || !IsA(node, Var) || ((Var *) node)->varlevelsup != state->depth)
		return expression_tree_mutator(node, key_as_parameters, context);

	for (int i = 0; i < state->link->count; i++)
		if (state->link->columns[i] == ((Var *) node)->varattno)
		{
			Param *parameter = makeNode(Param);

			parameter->paramkind = PARAM_EXTERN;
			parameter->paramid = i + 1;
			parameter->paramtype = exprType(node);
			parameter->paramtypmod = exprTypmod(node);
			parameter->paramcollid = exprCollation(node);
			parameter->location = -1;
			return (Node *) parameter;
		}
	report_misuse();
}

/* SELECT WHERE <sub-select>. The rewriter adds the parent's own policies. */
static PlannedStmt *
plan_sub_select(const ParentCheck *check)
{
	MemoryContext caller = MemoryContextSwitchTo(check->context);
	Query *query = makeNode(Query);
	PlannedStmt *plan;

	query->commandType = CMD_SELECT;
	query->querySource = QSRC_ORIGINAL;
	query->canSetTag = true;
	query->hasSubLinks = true;
	query->jointree = makeFromExpr(
		NIL, key_as_parameters((Node *) check->link.check, &(Substitution){&check->link, 0}));
	AcquireRewriteLocks(query, true, false);
	plan = pg_plan_query(linitial(QueryRewrite(query)), "", 0, NULL);
	MemoryContextSwitchTo(caller);
	return plan;
}

static bool
sub_select_passes(ParentCheck *check, const Datum *values, Snapshot snapshot)
{
	ParamListInfo parameters = makeParamList(check->key->count);
	QueryDesc *execution;
	bool passes;

	for (int i = 0; i < check->key->count; i++)
		parameters->params[i] =
			(ParamExternData){values[i], false, PARAM_FLAG_CONST, check->key->types[i]};

	PushCopiedSnapshot(snapshot);
	if (check->plan == NULL)
		check->plan = plan_sub_select(check);
	execution = CreateQueryDesc(check->plan, "", GetActiveSnapshot(), InvalidSnapshot,
								None_Receiver, parameters, NULL, 0);
	ExecutorStart(execution, 0);
#if PG_VERSION_NUM >= 180000
	ExecutorRun(execution, ForwardScanDirection, 0);
#else
	ExecutorRun(execution, ForwardScanDirection, 0, true);
#endif
	passes = execution->estate->es_processed > 0;
	ExecutorFinish(execution);
	ExecutorEnd(execution);
	FreeQueryDesc(execution);
	PopActiveSnapshot();
	return passes;
}

static bool
passes_now(ParentCheck *check, const Datum *values)
{
	Snapshot snapshot = next_command_snapshot();
	bool passes = sub_select_passes(check, values, snapshot);

	UnregisterSnapshot(snapshot);
	return passes;
}

/* False if the parent that the snapshot shows has gone since. Finding none must tell nothing. */
static bool
hold_parent(const ParentCheck *check, const Datum *values, Snapshot snapshot)
{
	StoredRow parent;
	bool held;

	if (!foreign_key_follow(check->key, values, snapshot, &parent))
		return true;
	held = stored_row_hold(&parent, snapshot);
	stored_row_release(&parent);
	return held;
}

/* An absent parent and a hidden one read alike. */
static NORETURN void
deny_parent(const ParentCheck *check, bool has_parent)
{
	const Identity *who = identity_current();
	const char *verb = strcmp(check->command, "insert") == 0 ? "create" : check->command;
	const char *parent = get_rel_name(check->link.parent);
	char *action = check->link.resource ? psprintf("%s.%s", check->link.resource, verb) : NULL;

	if (!who->acting || (action != NULL && acting_member(who) == NULL))
		deny_no_member(who, action ? action_named(cstring_to_text(action)) : NULL);
	ereport(
		ERROR,
		(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
		 action ? errmsg("permission denied for action \"%s\"", action)
				: errmsg("permission denied for a personal row"),
		 has_parent
			 ? errdetail("The parent row does not exist in table \"%s\", or is hidden.", parent)
			 : errdetail("A row without a parent in table \"%s\" is for the system alone.", parent),
		 has_parent ? errhint("Write a parent before its children, even where the foreign key "
							  "is deferred.")
					: 0));
}

/* Raises 42501 unless the parent, as it is now, allows a new child. No values is a NULL key. */
void
parent_check_new_row(ParentCheck *check, const Datum *values)
{
	bool held = false;

	while (!held)
	{
		Snapshot snapshot = next_command_snapshot();

		CHECK_FOR_INTERRUPTS();
		if (values == NULL || !sub_select_passes(check, values, snapshot))
			deny_parent(check, values != NULL);
		held = hold_parent(check, values, snapshot);
		UnregisterSnapshot(snapshot);
	}
}

/* A caller of their own could pass anything, so the call must look as the policy's does. */
static ParentCheck *
check_of_call(FunctionCallInfo fcinfo)
{
	FmgrInfo *function = fcinfo->flinfo;
	const FuncExpr *call = (FuncExpr *) function->fn_expr;
	ParentCheck *check;
	Relation child;

	if (function->fn_extra != NULL)
		return function->fn_extra;
	if (call == NULL || !IsA(call, FuncExpr) || call->funcvariadic ||
		PG_ARGISNULL(PARENT_ARG_RELATION) || PG_ARGISNULL(PARENT_ARG_COMMAND))
		report_misuse();

	child = table_open(PG_GETARG_OID(PARENT_ARG_RELATION), AccessShareLock);
	if (!CheckRelationLockedByMe(child, RowExclusiveLock, true))
		report_misuse();
	check = parent_check_begin(child, text_to_cstring(PG_GETARG_TEXT_PP(PARENT_ARG_COMMAND)),
							   function->fn_mcxt);
	table_close(child, NoLock);

	if (PG_NARGS() != PARENT_ARG_KEY + check->key->count)
		report_misuse();
	for (int i = 0; i < check->key->count; i++)
	{
		const Node *column = list_nth(call->args, PARENT_ARG_KEY + i);

		if (!IsA(column, Var) || exprType(column) != check->key->types[i])
			report_misuse();
	}
	function->fn_extra = check;
	return check;
}

/* NULL if any part of the key is. */
static const Datum *
key_of_call(FunctionCallInfo fcinfo, Datum *values)
{
	for (int i = PARENT_ARG_KEY; i < PG_NARGS(); i++)
	{
		if (PG_ARGISNULL(i))
			return NULL;
		values[i - PARENT_ARG_KEY] = PG_GETARG_DATUM(i);
	}
	return values;
}

/*
 * defakto_enforce_parent(allowed, relation, command, resource, inherited, key...): a child's WITH
 * CHECK, around the result of its sub-select. True, or 42501.
 */
PG_FUNCTION_INFO_V1(defakto_enforce_parent);
Datum
defakto_enforce_parent(PG_FUNCTION_ARGS)
{
	ParentCheck *check = check_of_call(fcinfo);
	Datum buffer[INDEX_MAX_KEYS];
	const Datum *values = key_of_call(fcinfo, buffer);
	bool allowed =
		values != NULL && !PG_ARGISNULL(PARENT_ARG_FIRST) && PG_GETARG_BOOL(PARENT_ARG_FIRST);

	/* An update that changes the parent is checked as an insert too, by its trigger. */
	if (strcmp(check->command, "insert") != 0)
	{
		if (!allowed && (values == NULL || !passes_now(check, values)))
			deny_parent(check, values != NULL);
	}
	else if (!allowed || !hold_parent(check, values, GetActiveSnapshot()))
		parent_check_new_row(check, values);
	PG_RETURN_BOOL(true);
}

/*
 * defakto_parent_is_new(ctid, relation, command, resource, inherited, key...): the second chance in
 * a child's SELECT policy, which RETURNING applies to a new row. Such a row has no place yet. A
 * stored row gets no second chance.
 */
PG_FUNCTION_INFO_V1(defakto_parent_is_new);
Datum
defakto_parent_is_new(PG_FUNCTION_ARGS)
{
	Datum buffer[INDEX_MAX_KEYS];
	const Datum *values;
	ParentCheck *check;

	if (PG_ARGISNULL(PARENT_ARG_FIRST) ||
		ItemPointerIsValid((ItemPointer) PG_GETARG_POINTER(PARENT_ARG_FIRST)))
		PG_RETURN_BOOL(false);
	check = check_of_call(fcinfo);
	values = key_of_call(fcinfo, buffer);
	PG_RETURN_BOOL(values != NULL && passes_now(check, values));
}
