/*
 * plan_variants.c
 *	  One plan for each class of principal.
 *
 * No single plan suits everyone who shares a prepared statement. The first page of a list is best
 * read in index order for an Auditor of half the table, and by realm and then sorted for a member
 * of three realms; a count wants parallel workers for one and not for the other. The server's plan
 * cache cannot tell them apart, since the statement has no parameter that differs. So:
 *
 * 1. A query is planned for the class of whoever is acting (see plan_classes.c). The plan takes
 *along what was assumed, and a copy of the query.
 * 2. When an execution starts, it works out the Scopes of whoever is acting then, and runs the
 *	  variant whose assumptions hold. If there is none, one is planned and kept with the others.
 * 3. Those Scopes are pinned for the execution, so the assumptions hold until it ends. Its parallel
 *	  workers are sent the same ones: by the time that they start, the grants may have changed.
 *
 * Variants live in the memory of the plan that the server cached, and go when it is invalidated.
 * Safety does not rest on any of this: the wrong variant would show fewer rows, never more.
 *
 * A PlannedStmt has no field for extensions, so the bundle of query and variants rides in an extra,
 * unreferenced entry at the end of the range table. The executor gets a plan without it. Scopes
 * reach the workers in the same way.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "optimizer/planner.h"
#include "rewrite/rewriteHandler.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/plancache.h"

#include "checks/execution.h"
#include "planner/plan_classes.h"
#include "planner/plan_variants.h"

#define BUNDLE_NAME "defakto_rbac variants"
#define SCOPES_NAME "defakto_rbac scopes"

/* Beyond these, a variant is planned for one execution. */
#define MAX_VARIANTS 16

enum BundleField
{
	BUNDLE_QUERY,		   /* Query, as the planner first got it */
	BUNDLE_CURSOR_OPTIONS, /* Integer */
	BUNDLE_VARIANTS		   /* List of variants */
};

/* A variant is a list too. The first has no plan until it is needed, as that is the outer one. */
enum VariantField
{
	VARIANT_ASSUMPTIONS,
	VARIANT_PLAN
};

typedef struct Planning
{
	List *scopes;
	List *assumptions;
	MemoryContext context; /* of both lists */
} Planning;

static planner_hook_type next_planner_hook = NULL;
static ExecutorStart_hook_type next_start_hook = NULL;

static bool plan_variants = true;
static Planning *planning = NULL; /* of the query being planned, if it can have variants */

/* The query that loads this library is past the planner hook already, and gets a general plan. */
static bool planner_hook_has_run = false;
static bool replan_first_query = false;

/* The Scope to plan a policy for, or NULL if the plan must suit anybody. */
const Scope *
variant_assume(Const *actions, const RangeTblEntry *table, AttrNumber column)
{
	MemoryContext caller;
	const Scope *scope;

	if (planning == NULL)
	{
		replan_first_query = !planner_hook_has_run;
		return NULL;
	}
	caller = MemoryContextSwitchTo(planning->context);
	scope = scope_among(&planning->scopes, DatumGetArrayTypeP(actions->constvalue));
	planning->assumptions =
		list_append_unique(planning->assumptions, plan_class_make(actions, scope, table, column));
	MemoryContextSwitchTo(caller);
	return scope;
}

/* Whether the plan being made will run under pinned Scopes. */
bool
variant_is_pinned(void)
{
	return planning != NULL;
}

static PlannedStmt *
plan_under(Planning *state, Query *query, const char *source, int options, ParamListInfo params)
{
	Planning *outer = planning;
	PlannedStmt *plan;

	planning = state;
	PG_TRY();
	{
		plan = (next_planner_hook ? next_planner_hook : standard_planner)(query, source, options,
																		  params);
	}
	PG_FINALLY();
	{
		planning = outer;
	}
	PG_END_TRY();
	return plan;
}

/* A copy of the range table, with an entry at its end that carries a list of nodes. */
static List *
with_cargo(List *range_table, const char *name, List *cargo)
{
	RangeTblEntry *carrier = makeNode(RangeTblEntry);

	carrier->rtekind = RTE_RESULT;
	carrier->eref = makeAlias(name, NIL);
	carrier->securityQuals = cargo;
	return lappend(list_copy(range_table), carrier);
}

static List *
cargo_of(const PlannedStmt *plan, const char *name)
{
	RangeTblEntry *last = plan->rtable ? llast(plan->rtable) : NULL;

	/* The planner strips securityQuals from every entry of its own. */
	if (last == NULL || last->rtekind != RTE_RESULT || last->securityQuals == NIL ||
		strcmp(last->eref->aliasname, name) != 0)
		return NIL;
	return last->securityQuals;
}

static PlannedStmt *
plan_with_bundle(Query *query, const char *source, int options, ParamListInfo params)
{
	Planning state = {.context = CurrentMemoryContext};
	PlannedStmt *plan;
	List *first;
	Query *original;

	planner_hook_has_run = true;
	if (!plan_variants || !query->hasRowSecurity)
		return plan_under(NULL, query, source, options, params);

	original = copyObject(query);
	plan = plan_under(&state, query, source, options, params);
	if (state.assumptions == NIL)
		return plan;

	first = list_make2(state.assumptions, NULL);
	plan->rtable = with_cargo(plan->rtable, BUNDLE_NAME,
							  list_make3(original, makeInteger(options), list_make1(first)));
	return plan;
}

static PlannedStmt *
without_bundle(const PlannedStmt *outer, List *bundle)
{
	MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(bundle));
	PlannedStmt *plan = makeNode(PlannedStmt);

	*plan = *outer;
	plan->rtable = list_delete_last(list_copy(outer->rtable));
	MemoryContextSwitchTo(caller);
	return plan;
}

/* The server locks and watches only what the outer plan uses, so a kept variant may use no more. */
static bool
can_keep(const PlannedStmt *plan, const PlannedStmt *outer, List *bundle)
{
	return list_length(list_nth(bundle, BUNDLE_VARIANTS)) < MAX_VARIANTS && !plan->transientPlan &&
		   (outer->dependsOnRole || !plan->dependsOnRole) &&
		   list_difference_oid(plan->relationOids, outer->relationOids) == NIL;
}

/* Plans for the Scopes in *scopes. The result lives with the bundle, or else in "lasting". */
static PlannedStmt *
add_variant(const QueryDesc *execution, List *bundle, bool backward, List **scopes,
			MemoryContext lasting)
{
	int options = intVal(list_nth(bundle, BUNDLE_CURSOR_OPTIONS));
	Planning state = {.scopes = *scopes, .context = CurrentMemoryContext};
	MemoryContext scratch = AllocSetContextCreate(CurrentMemoryContext, "defakto_rbac planning",
												  ALLOCSET_DEFAULT_SIZES);
	Query *query;
	PlannedStmt *plan;
	bool keep;

	/* A cursor declared without SCROLL may scroll if the outer plan can, so this one must. */
	if (backward)
		options = (options | CURSOR_OPT_SCROLL) & ~CURSOR_OPT_PARALLEL_OK;

	MemoryContextSwitchTo(scratch);
	query = copyObject(list_nth_node(Query, bundle, BUNDLE_QUERY));
	AcquireRewriteLocks(query, true, false);
	plan = plan_under(&state, query, execution->sourceText, options, NULL);
	keep = can_keep(plan, execution->plannedstmt, bundle);

	MemoryContextSwitchTo(keep ? GetMemoryChunkContext(bundle) : lasting);
	plan = copyObject(plan);
	if (keep)
		lfirst(list_nth_cell(bundle, BUNDLE_VARIANTS)) = lappend(
			list_nth(bundle, BUNDLE_VARIANTS), list_make2(copyObject(state.assumptions), plan));

	MemoryContextSwitchTo(state.context);
	MemoryContextDelete(scratch);
	*scopes = state.scopes;
	return plan;
}

static PlannedStmt *
find_variant(const PlannedStmt *outer, List *bundle, bool backward, List **scopes)
{
	List *variants = list_nth(bundle, BUNDLE_VARIANTS);

	for (int i = 0; i < list_length(variants); i++)
	{
		List *variant = list_nth(variants, i);
		ListCell *plan = list_nth_cell(variant, VARIANT_PLAN);

		if (!plan_classes_match(list_nth(variant, VARIANT_ASSUMPTIONS), scopes))
			continue;
		if (lfirst(plan) == NULL)
			lfirst(plan) = without_bundle(outer, bundle);
		if (!backward || ExecSupportsBackwardScan(lfirst_node(PlannedStmt, plan)->planTree))
			return lfirst(plan);
	}
	return NULL;
}

static void
start_next(QueryDesc *execution, int flags)
{
	(next_start_hook ? next_start_hook : standard_ExecutorStart)(execution, flags);
}

/* Workers get the executor state's range table, of which nothing here reads the extra entry. */
static void
send_to_workers(EState *execution, List *scopes)
{
	MemoryContext caller = MemoryContextSwitchTo(execution->es_query_cxt);
	List *cargo = NIL;

	for (int i = 0; i < list_length(scopes); i++)
		cargo = lappend(cargo, makeConst(BYTEAOID, -1, InvalidOid, -1,
										 PointerGetDatum(list_nth(scopes, i)), false, false));
	execution->es_range_table = with_cargo(execution->es_range_table, SCOPES_NAME, cargo);
	MemoryContextSwitchTo(caller);
}

static List *
scopes_from_leader(const PlannedStmt *plan)
{
	List *cargo = cargo_of(plan, SCOPES_NAME);
	List *scopes = NIL;

	for (int i = 0; i < list_length(cargo); i++)
		scopes = lappend(scopes, DatumGetPointer(list_nth_node(Const, cargo, i)->constvalue));
	return scopes;
}

static void
start_variant(QueryDesc *execution, int flags, List *bundle)
{
	MemoryContext pinned =
		AllocSetContextCreate(CurrentMemoryContext, "defakto_rbac scopes", ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(pinned);
	List *scopes = NIL;
	bool backward = (flags & EXEC_FLAG_BACKWARD) != 0;
	PlannedStmt *plan = find_variant(execution->plannedstmt, bundle, backward, &scopes);

	if (plan == NULL)
		plan = add_variant(execution, bundle, backward, &scopes, caller);
	MemoryContextSwitchTo(caller);

	execution->plannedstmt = plan;
	start_pinned(start_next, execution, flags, scopes);
	MemoryContextSetParent(pinned, execution->estate->es_query_cxt);
	if (plan->parallelModeNeeded)
		send_to_workers(execution->estate, scopes);
}

static void
start_execution(QueryDesc *execution, int flags)
{
	List *bundle = cargo_of(execution->plannedstmt, BUNDLE_NAME);

	if (unlikely(replan_first_query))
	{
		replan_first_query = false;
		ResetPlanCache();
	}

	if (bundle != NIL)
		start_variant(execution, flags, bundle);
	else if (IsParallelWorker())
		start_pinned(start_next, execution, flags, scopes_from_leader(execution->plannedstmt));
	else if (execution->operation != CMD_SELECT || execution->plannedstmt->hasModifyingCTE)
		start_pinned(start_next, execution, flags, NIL); /* to keep a write in one organization */
	else
		start_next(execution, flags);
}

void
plan_variants_init(void)
{
	DefineCustomBoolVariable("defakto.plan_variants",
							 "Plans a query on a protected table for each class of principal.",
							 "When off, one plan serves all principals.", &plan_variants, true,
							 PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	next_planner_hook = planner_hook;
	planner_hook = plan_with_bundle;
	next_start_hook = ExecutorStart_hook;
	ExecutorStart_hook = start_execution;
}
