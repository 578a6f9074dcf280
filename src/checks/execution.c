/*
 * execution.c
 *	  One snapshot of the grants for each execution.
 *
 * Every execution is registered here (see planner/executor_hooks.c), and pins one AccessSnapshot:
 * at its start if its plan has our policies, and otherwise when a function first asks. A statement
 * or cursor so obeys one identity and one state of the grants from its first row to its last.
 *
 * A function finds its execution by the memory context that the executor gave it for fn_extra. That
 * is the execution's own, or one directly beneath it while a row is rechecked after a wait. Either
 * way the call site ends no later than the execution, and may keep pointers into the snapshot. An
 * expression that is evaluated outside any execution, as PL/pgSQL's simple ones are, finds none.
 */
#include "postgres.h"

#include "access/xact.h"
#include "lib/ilist.h"
#include "nodes/execnodes.h"
#include "nodes/parsenodes.h"
#include "utils/memutils.h"
#include "utils/rls.h"

#include "cache/cache.h"
#include "checks/execution.h"

typedef struct Execution
{
	dlist_node link;
	const EState *state;
	MemoryContextCallback at_end;
	AccessSnapshot *snapshot; /* NULL until it is pinned */
	bool examined;			  /* the next field is known */
	bool has_row_security;
	bool writes;
	bool stores; /* it writes, or its rows go to a table or a file */
	SubTransactionId subtransaction;
} Execution;

/* An execution that is starting. It may prune partitions before it returns its executor state. */
typedef struct Start
{
	const QueryDesc *execution;
	AccessSnapshot *snapshot;
	bool registered;
} Start;

static dlist_head executions = DLIST_STATIC_INIT(executions);
static Start *starting = NULL;

static void
end_execution(void *argument)
{
	Execution *execution = argument;

	dlist_delete(&execution->link);
	snapshot_release(execution->snapshot);
}

static inline bool
stores_rows(const QueryDesc *query)
{
	CommandDest destination = query->dest->mydest;

	return execution_writes(query) || destination == DestIntoRel ||
		   destination == DestTransientRel || destination == DestCopyOut;
}

static void
register_execution(const QueryDesc *query, AccessSnapshot *snapshot)
{
	const EState *state = query->estate;
	Execution *execution = MemoryContextAllocZero(state->es_query_cxt, sizeof(Execution));

	execution->state = state;
	execution->snapshot = snapshot;
	execution->writes = execution_writes(query);
	execution->stores = stores_rows(query);
	execution->subtransaction = GetCurrentSubTransactionId();
	execution->at_end.func = end_execution;
	execution->at_end.arg = execution;
	snapshot_hold(snapshot);
	MemoryContextRegisterResetCallback(state->es_query_cxt, &execution->at_end);
	dlist_push_head(&executions, &execution->link);
}

static inline void
register_start(Start *start)
{
	if (start == NULL || start->registered || start->execution->estate == NULL)
		return;
	register_execution(start->execution, start->snapshot);
	start->registered = true;
}

/* The one that was found moves to the front, so that open cursors cost the others nothing. */
static inline Execution *
find_execution(MemoryContext context)
{
	dlist_iter each;

	dlist_foreach (each, &executions)
	{
		Execution *execution = dlist_container(Execution, link, each.cur);

		if (execution->state->es_query_cxt == context)
		{
			dlist_move_head(&executions, &execution->link);
			return execution;
		}
	}
	return NULL;
}

static inline Execution *
execution_of(const FmgrInfo *function)
{
	Execution *execution;

	if (function == NULL)
		return NULL;
	register_start(starting);
	execution = find_execution(function->fn_mcxt);
	return execution ? execution : find_execution(MemoryContextGetParent(function->fn_mcxt));
}

static Execution *
registered(const QueryDesc *query)
{
	Execution *execution;

	register_start(starting);
	execution = find_execution(query->estate->es_query_cxt);
	if (execution == NULL)
		elog(ERROR, "execution is not known to defakto_rbac");
	return execution;
}

/* Like identity_current, it leaves the cache ready for names and realms to be looked up. */
static inline AccessSnapshot *
pin(Execution *execution)
{
	if (likely(execution->snapshot != NULL))
		cache_refresh();
	else
	{
		execution->snapshot = snapshot_current();
		snapshot_hold(execution->snapshot);
	}
	return execution->snapshot;
}

static inline bool
has_row_security(Execution *execution)
{
	List *tables = execution->state->es_range_table;

	for (int i = 0; !execution->examined && i < list_length(tables); i++)
	{
		const RangeTblEntry *table = list_nth(tables, i);

		if (table->rtekind == RTE_RELATION && !execution->has_row_security)
			execution->has_row_security =
				check_enable_rls(table->relid, InvalidOid, true) != RLS_NONE;
	}
	execution->examined = true;
	return execution->has_row_security;
}

/* Calls start, and registers the execution. The snapshot, unless it is NULL, is pinned for it. */
void
execution_start(StartFunction start, QueryDesc *execution, int flags, AccessSnapshot *snapshot)
{
	Start state = {execution, snapshot};
	Start *outer = starting;

	snapshot_hold(snapshot);
	starting = &state;
	PG_TRY();
	{
		start(execution, flags, snapshot);
		register_start(&state);
	}
	PG_FINALLY();
	{
		starting = outer;
		snapshot_release(snapshot);
	}
	PG_END_TRY();
}

/*
 * For an execution that is about to run, and only now knows where its rows go. True if it started
 * before this library was loaded, and so is registered here.
 */
bool
execution_run(const QueryDesc *query)
{
	Execution *execution = find_execution(query->estate->es_query_cxt);

	if (likely(execution != NULL))
		execution->stores = stores_rows(query);
	else
		register_execution(query, NULL);
	return execution == NULL;
}

/* The memory of an execution that failed can outlast the subtransaction that caught its error. */
static inline bool
is_under_way(const Execution *execution)
{
	return SubTransactionIsActive(execution->subtransaction);
}

/* By the running execution, or one that called it. */
bool
rows_are_being_stored(void)
{
	dlist_iter each;

	dlist_foreach (each, &executions)
	{
		const Execution *execution = dlist_container(Execution, link, each.cur);

		if (execution->stores && is_under_way(execution))
			return true;
	}
	return false;
}

/* What the writes that are under way have pinned. */
List *
snapshots_of_writes(void)
{
	List *snapshots = NIL;
	dlist_iter each;

	dlist_foreach (each, &executions)
	{
		const Execution *execution = dlist_container(Execution, link, each.cur);

		if (execution->writes && execution->snapshot != NULL && is_under_way(execution))
			snapshots = lappend(snapshots, execution->snapshot);
	}
	return snapshots;
}

bool
execution_has_row_security(const QueryDesc *execution)
{
	return has_row_security(registered(execution));
}

AccessSnapshot *
execution_pin(const QueryDesc *execution)
{
	return pin(registered(execution));
}

/* What a policy decides by: its execution's snapshot, or outside any that of this moment. */
AccessSnapshot *
execution_snapshot(const FmgrInfo *function)
{
	Execution *execution = execution_of(function);

	return execution ? pin(execution) : snapshot_current();
}

/* The same, but NULL outside any execution. */
AccessSnapshot *
execution_snapshot_if_any(const FmgrInfo *function)
{
	Execution *execution = execution_of(function);

	return execution ? pin(execution) : NULL;
}

/*
 * For the functions that serve queries as well as hand-written policies. In a statement that names
 * no table with row security this is NULL, and they follow what the statement itself changes.
 */
AccessSnapshot *
execution_snapshot_if_secured(const FmgrInfo *function)
{
	Execution *execution = execution_of(function);

	return execution && has_row_security(execution) ? pin(execution) : NULL;
}
