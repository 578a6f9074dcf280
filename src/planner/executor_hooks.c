/*
 * executor_hooks.c
 *	  Giving each execution, and its parallel workers, one snapshot of the grants.
 *
 * A plan that reads a table under our policies is marked. Its execution pins a snapshot as it
 * starts: a cursor obeys whoever opened it, and there is a snapshot to choose a variant by and to
 * send to workers. Any other execution pins one when it is first asked (see checks/execution.c).
 *
 * Workers must prune the partitions that their leader did, and by the time that they start the
 * grants may have changed or expired. So they are sent its snapshot and its clock.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/syscache.h"
#include "utils/timestamp.h"

#include "cache/clock.h"
#include "checks/execution.h"
#include "planner/executor_hooks.h"
#include "planner/held_nowhere.h"
#include "planner/parent_swaps.h"
#include "planner/partial_reads.h"
#include "planner/plan_cargo.h"
#include "planner/plan_variants.h"
#include "planner/policy_terms.h"

#define LEADER_CARGO "defakto_rbac leader"

static ExecutorStart_hook_type next_start_hook = NULL;
static ExecutorRun_hook_type next_run_hook = NULL;

/*
 * The mark is a dependency on a function whose hash is 0. That is a part of the plan which can be
 * written without the planner hook, and the query that loads this library is past that hook.
 */
static bool
is_marked(List *dependencies)
{
	for (int i = 0; i < list_length(dependencies); i++)
	{
		const PlanInvalItem *item = list_nth(dependencies, i);

		if (item->cacheId == PROCOID && item->hashValue == 0)
			return true;
	}
	return false;
}

static bool
asks_for_access(Node *node, void *context)
{
	const PlannerGlobal *plan = context;

	if (node == NULL)
		return false;
	if (term_kind(node) != TERM_NONE)
		return true;
	if (IsA(node, SubPlan))
	{
		const PlannerInfo *subquery = list_nth(plan->subroots, ((SubPlan *) node)->plan_id - 1);

		if (asks_for_access((Node *) subquery->parse->jointree, context) ||
			asks_for_access((Node *) subquery->parse->targetList, context))
			return true;
	}
	return expression_tree_walker(node, asks_for_access, context);
}

/* Marks the plan that is being made, if these policies of one of its tables call our functions. */
bool
mark_plan_if_ours(PlannerInfo *root, List *policies)
{
	PlanInvalItem *mark;

	if (!asks_for_access((Node *) policies, root->glob))
		return false;
	if (is_marked(root->glob->invalItems))
		return true;
	mark = makeNode(PlanInvalItem);
	mark->cacheId = PROCOID;
	root->glob->invalItems = lappend(root->glob->invalItems, mark);
	return true;
}

/* Workers get the executor state's range table, of which nothing here reads the extra entry. */
static void
send_to_workers(EState *state, const AccessSnapshot *snapshot)
{
	MemoryContext caller = MemoryContextSwitchTo(state->es_query_cxt);
	Const *clock = makeConst(TIMESTAMPTZOID, -1, InvalidOid, sizeof(TimestampTz),
							 TimestampTzGetDatum(statement_start()), false, FLOAT8PASSBYVAL);
	Const *image = makeConst(BYTEAOID, -1, InvalidOid, -1,
							 PointerGetDatum(snapshot ? snapshot_serialize(snapshot) : NULL),
							 !snapshot, false);

	state->es_range_table =
		with_cargo(state->es_range_table, LEADER_CARGO, list_make2(clock, image));
	MemoryContextSwitchTo(caller);
}

/* NULL if the leader had no snapshot, and for a query that a function runs in the worker. */
static AccessSnapshot *
receive_from_leader(const PlannedStmt *plan)
{
	List *cargo = cargo_of(plan, LEADER_CARGO);
	const Const *image = cargo ? lsecond(cargo) : NULL;

	if (cargo == NIL)
		return NULL;
	clock_follow_leader(DatumGetTimestampTz(linitial_node(Const, cargo)->constvalue));
	return image->constisnull ? NULL : snapshot_restore(DatumGetByteaP(image->constvalue));
}

static void
start_variant(QueryDesc *execution, int flags, AccessSnapshot *snapshot)
{
	execution->plannedstmt = variant_choose(execution, flags, snapshot);
	(next_start_hook ? next_start_hook : standard_ExecutorStart)(execution, flags);
}

static void
start_execution(QueryDesc *execution, int flags)
{
	const PlannedStmt *plan = execution->plannedstmt;
	AccessSnapshot *snapshot = IsParallelWorker() ? receive_from_leader(plan) : NULL;

	/* Citus makes a plan of its own, which can have lost the mark. */
	if (snapshot == NULL && (variant_is_needed(plan) || is_marked(plan->invalItems)))
		snapshot = snapshot_current();
	execution_start(start_variant, execution, flags, snapshot);

	if (flags & EXEC_FLAG_EXPLAIN_ONLY)
		return;
	if (snapshot != NULL)
		refuse_partial_reads(execution, snapshot->identity);
	require_actions_somewhere(execution);
	if (execution_writes(execution))
		refuse_parent_swaps(execution);
	if (execution->plannedstmt->parallelModeNeeded)
		send_to_workers(execution->estate, snapshot);
}

/* A function without planner support loads this library only while its execution is starting. */
static void
adopt_execution(QueryDesc *execution)
{
	if (execution_writes(execution))
		refuse_parent_swaps(execution);
	if (execution->plannedstmt->parallelModeNeeded)
		send_to_workers(execution->estate,
						execution_has_row_security(execution) ? execution_pin(execution) : NULL);
}

static void
run_execution(QueryDesc *execution, EXECUTOR_RUN_PARAMETERS)
{
	if (unlikely(execution_run(execution)))
		adopt_execution(execution);

	/* CREATE TABLE AS EXECUTE starts as a plain query. */
	if (unlikely(execution->dest->mydest == DestIntoRel) &&
		is_marked(execution->plannedstmt->invalItems))
		refuse_partial_reads(execution, execution_pin(execution)->identity);
	(next_run_hook ? next_run_hook : standard_ExecutorRun)(execution, EXECUTOR_RUN_ARGUMENTS);
}

void
executor_hooks_init(void)
{
	next_start_hook = ExecutorStart_hook;
	ExecutorStart_hook = start_execution;
	next_run_hook = ExecutorRun_hook;
	ExecutorRun_hook = run_execution;
}
