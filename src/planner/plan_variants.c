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
 *	  along, as cargo, a bundle of what was assumed and a copy of the query.
 * 2. An execution runs the variant whose assumptions hold in its snapshot, and so hold until it
 *	  ends. If there is none, one is planned and kept with the others.
 *
 * Variants live in the memory of the plan that the server cached, and go when it is invalidated.
 * No row's safety rests on any of this: the wrong variant would show fewer rows, never more.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/xact.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/planner.h"
#include "rewrite/rewriteHandler.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/plancache.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "planner/parent_joins.h"
#include "planner/partition_classes.h"
#include "planner/plan_cargo.h"
#include "planner/plan_classes.h"
#include "planner/plan_variants.h"

#define BUNDLE_NAME "defakto_rbac variants"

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
	AccessSnapshot *snapshot; /* NULL to plan for whoever is acting now */
	List *assumptions;
	MemoryContext context; /* of that list */
} Planning;

static planner_hook_type next_planner_hook = NULL;

static bool plan_variants = true;
static Planning *planning = NULL; /* of the query being planned, if it can have variants */

/* The query that loads this library is past the planner hook already, and gets a general plan. */
static bool planner_hook_has_run = false;
static bool replan_first_query = false;

/* Whom the query is being planned for, or NULL if its plan must suit anybody. */
static AccessSnapshot *
planned_for(void)
{
	if (planning != NULL)
		return planning->snapshot ? planning->snapshot : snapshot_current();
	replan_first_query = !planner_hook_has_run;
	return NULL;
}

static void
assume(void *assumption)
{
	MemoryContext caller = MemoryContextSwitchTo(planning->context);

	if (!list_member(planning->assumptions, assumption))
		planning->assumptions = lappend(planning->assumptions, copyObjectImpl(assumption));
	MemoryContextSwitchTo(caller);
}

/* What to plan a call in a policy for. The plan then runs only for principals of the same class. */
Reach
variant_assume(const Term *term, const RangeTblEntry *table)
{
	AccessSnapshot *snapshot = planned_for();

	if (snapshot == NULL)
		return REACH_ANY;
	assume(plan_class_make(term, table, snapshot));
	return plan_class_reach(term, snapshot);
}

/* Whether a search may use an index. The plan then runs only where the answer is the same. */
bool
variant_assume_search(void)
{
	const AccessSnapshot *snapshot = planned_for();
	bool may = snapshot != NULL && plan_class_searches(snapshot);

	if (snapshot != NULL)
		assume(makeBoolean(may));
	return may;
}

/* Whose partition to plan for, or NULL for all. The plan then runs only for those who share it. */
const AccessSnapshot *
variant_assume_partition(Oid relid)
{
	const AccessSnapshot *snapshot = planned_for();

	if (snapshot != NULL)
		assume(list_make2_oid(relid, acting_partition(relid, snapshot)));
	return snapshot;
}

static PlannedStmt *
plan_under(Planning *state, Query *query, const char *source, int options, ParamListInfo params)
{
	Planning *outer = planning;
	PlannedStmt *plan;

	parent_joins_add(query);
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

/* A function in FROM may be inlined, and bring in policies that the query does not show yet. */
static bool
may_inline_policies(Node *node, void *context)
{
	const RangeTblFunction *from = (const RangeTblFunction *) node;

	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, may_inline_policies, context, 0);
	if (IsA(node, RangeTblFunction) && IsA(from->funcexpr, FuncExpr) &&
		((FuncExpr *) from->funcexpr)->funcretset &&
		((FuncExpr *) from->funcexpr)->funcid >= FirstNormalObjectId)
		return true;
	return expression_tree_walker(node, may_inline_policies, context);
}

static PlannedStmt *
plan_with_bundle(Query *query, const char *source, int options, ParamListInfo params)
{
	Planning state = {.context = CurrentMemoryContext};
	PlannedStmt *plan;
	List *first;
	Query *original;

	planner_hook_has_run = true;
	if (!plan_variants || !(query->hasRowSecurity || may_inline_policies((Node *) query, NULL)))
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

/*
 * The server locks a plan's tables before it takes the statement's snapshot, but a variant's other
 * partitions are locked after. One that was truncated and filled in between would look empty.
 */
static void
require_unchanged(List *relations, Snapshot rows)
{
	for (int i = 0; i < list_length(relations) && !IsolationUsesXactSnapshot(); i++)
	{
		Oid relid = list_nth_oid(relations, i);
		HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(relid));
		TransactionId writer;

		if (!HeapTupleIsValid(row))
			elog(ERROR, "cache lookup failed for relation %u", relid);
		writer = HeapTupleHeaderGetXmin(row->t_data);
		ReleaseSysCache(row);
		if (!TransactionIdIsCurrentTransactionId(writer) && XidInMVCCSnapshot(writer, rows))
			ereport(ERROR, (errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
							errmsg("could not read table \"%s\" due to a concurrent change of it",
								   get_rel_name(relid)),
							errhint("The statement might succeed if retried.")));
	}
}

/* The result lives with the bundle, or else in the current memory context. */
static PlannedStmt *
add_variant(const QueryDesc *execution, List *bundle, bool backward, AccessSnapshot *snapshot)
{
	int options = intVal(list_nth(bundle, BUNDLE_CURSOR_OPTIONS));
	MemoryContext caller = CurrentMemoryContext;
	MemoryContext scratch = AllocSetContextCreate(CurrentMemoryContext, "defakto_rbac planning",
												  ALLOCSET_DEFAULT_SIZES);
	Planning state = {.snapshot = snapshot, .context = scratch};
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
	if (execution->snapshot != InvalidSnapshot)
		require_unchanged(
			list_difference_oid(plan->relationOids, execution->plannedstmt->relationOids),
			execution->snapshot);

	MemoryContextSwitchTo(keep ? GetMemoryChunkContext(bundle) : caller);
	plan = copyObject(plan);
	if (keep)
		lfirst(list_nth_cell(bundle, BUNDLE_VARIANTS)) = lappend(
			list_nth(bundle, BUNDLE_VARIANTS), list_make2(copyObject(state.assumptions), plan));

	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
	return plan;
}

static PlannedStmt *
find_variant(const PlannedStmt *outer, List *bundle, bool backward, AccessSnapshot *snapshot)
{
	List *variants = list_nth(bundle, BUNDLE_VARIANTS);

	for (int i = 0; i < list_length(variants); i++)
	{
		List *variant = list_nth(variants, i);
		ListCell *plan = list_nth_cell(variant, VARIANT_PLAN);

		if (!plan_classes_match(list_nth(variant, VARIANT_ASSUMPTIONS), snapshot))
			continue;
		if (lfirst(plan) == NULL)
			lfirst(plan) = without_bundle(outer, bundle);
		if (!backward || ExecSupportsBackwardScan(lfirst_node(PlannedStmt, plan)->planTree))
			return lfirst(plan);
	}
	return NULL;
}

/* The plan to run in place of the execution's, for whom the snapshot describes. */
PlannedStmt *
variant_choose(const QueryDesc *execution, int flags, AccessSnapshot *snapshot)
{
	List *bundle = cargo_of(execution->plannedstmt, BUNDLE_NAME);
	bool backward = (flags & EXEC_FLAG_BACKWARD) != 0;
	PlannedStmt *plan;

	if (unlikely(replan_first_query))
	{
		replan_first_query = false;
		ResetPlanCache();
	}
	if (bundle == NIL)
		return execution->plannedstmt;
	plan = find_variant(execution->plannedstmt, bundle, backward, snapshot);
	return plan ? plan : add_variant(execution, bundle, backward, snapshot);
}

bool
variant_is_needed(const PlannedStmt *plan)
{
	return cargo_of(plan, BUNDLE_NAME) != NIL;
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
}
