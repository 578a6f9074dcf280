/*
 * citus.c
 *	  What it takes for policies to hold under Citus. Without Citus, no hook here is installed.
 *
 * Citus 13.2 leaves three gaps, whoever wrote the policy:
 *
 * - It forwards SET LOCAL statements to its workers, but not set_config(), and forgets those of a
 *	 savepoint that is released. The workers would go on acting for an earlier principal.
 * - It loads COPY, and an INSERT ... SELECT that it cannot push down, into the shards of its own
 *	 node without asking any policy. Other nodes refuse that, as PostgreSQL does.
 * - In a join of a local table with a distributed one it moves a table into a query of its own,
 *	 where the columns of its policies point out of bounds. That crashes the server.
 *
 * Nor can the workers verify a token, which is kept nowhere. They hear only of its principal.
 *
 * A session's first statement can meet any of them, so under Citus this library is preloaded.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/namespace.h"
#include "executor/executor.h"
#include "nodes/extensible.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/planner.h"
#include "tcop/utility.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/rls.h"

#include "identity/identity.h"
#include "identity/set_local.h"
#include "identity/verified.h"
#include "planner/citus.h"

static planner_hook_type next_planner_hook = NULL;
static ExecutorStart_hook_type next_start_hook = NULL;
static ProcessUtility_hook_type next_utility_hook = NULL;

/* What the workers have been told in this transaction. */
static struct
{
	const char *name;
	const char *value; /* in TopTransactionContext; NULL if that is not known */
} told[] = {{PRINCIPAL_SETTING, ""}, {ORGANIZATION_SETTING, ""}};
static bool told_anything = false;

static void
at_transaction_event(XactEvent event, void *arg)
{
	if (event != XACT_EVENT_COMMIT && event != XACT_EVENT_ABORT && event != XACT_EVENT_PREPARE)
		return;
	for (size_t i = 0; i < lengthof(told); i++)
		told[i].value = "";
	told_anything = false;
}

static void
at_subtransaction_event(SubXactEvent event, SubTransactionId id, SubTransactionId parent, void *arg)
{
	if (told_anything && (event == SUBXACT_EVENT_COMMIT_SUB || event == SUBXACT_EVENT_ABORT_SUB))
		for (size_t i = 0; i < lengthof(told); i++)
			told[i].value = NULL;
}

static void
note_setting(const VariableSetStmt *set)
{
	for (size_t i = 0; i < lengthof(told); i++)
	{
		if (set->name != NULL && pg_strcasecmp(set->name, told[i].name) != 0)
			continue;
		told_anything = true;
		told[i].value = set->is_local
							? MemoryContextStrdup(TopTransactionContext,
												  GetConfigOption(told[i].name, false, false))
							: NULL;
	}
}

static bool
is_distributed(PlanState *node, void *context)
{
	if (IsA(node->plan, CustomScan) &&
		strncmp(((CustomScan *) node->plan)->methods->CustomName, "Citus", strlen("Citus")) == 0)
		return true;
	return planstate_tree_walker(node, is_distributed, context);
}

/* It falls to the coordinator to refuse a token that has lapsed, as identity_current does. */
static void
check_token_for_workers(void)
{
	const Identity *who = identity_current();
	bool service_account = who->member != NULL && who->member->service_account;

	if (who->by_token &&
		(who->access == ACCESS_TOKEN_GATEWAY || (who->confined && !service_account)))
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("cannot query a Citus table with this token"),
				 errdetail("The workers cannot verify it, or hold it to its limits."),
				 errhint("Use a plain gateway, and an issuer that is bound to no organization.")));
}

static void
start_with_identity(QueryDesc *execution, int flags)
{
	for (size_t i = 0; i < lengthof(told) && !IsInParallelMode(); i++)
	{
		const char *value = GetConfigOption(told[i].name, false, false);

		if (told[i].value == NULL || strcmp(told[i].value, value) != 0)
			set_local(told[i].name, value);
	}
	(next_start_hook ? next_start_hook : standard_ExecutorStart)(execution, flags);
	if (verified_setting[0] != '\0' && is_distributed(execution->planstate, NULL))
		check_token_for_workers();
}

static void
refuse_copy(const CopyStmt *copy)
{
	Oid table = copy->is_from ? RangeVarGetRelid(copy->relation, NoLock, true) : InvalidOid;

	if (OidIsValid(table) && check_enable_rls(table, InvalidOid, false) == RLS_ENABLED)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("COPY FROM not supported with row-level security"),
						errhint("Use INSERT statements instead.")));
}

static void
run_utility(PlannedStmt *statement, const char *source, bool read_only,
			ProcessUtilityContext context, ParamListInfo params, QueryEnvironment *environment,
			DestReceiver *receiver, QueryCompletion *completion)
{
	Node *command = statement->utilityStmt;
	bool is_set = IsA(command, VariableSetStmt);

	if (IsA(command, CopyStmt))
		refuse_copy((CopyStmt *) command);
	(next_utility_hook ? next_utility_hook : standard_ProcessUtility)(
		statement, source, read_only, context, params, environment, receiver, completion);
	if (is_set)
		note_setting((VariableSetStmt *) command);
}

/* Changes nothing in a query from the rewriter, where these columns are the table's own. */
static void
mend_policy_columns(Query *query)
{
	List *columns;

	if (query->hasRowSecurity || list_length(query->rtable) != 1)
		return;
	columns =
		pull_vars_of_level((Node *) linitial_node(RangeTblEntry, query->rtable)->securityQuals, 0);
	for (int i = 0; i < list_length(columns); i++)
	{
		Var *column = list_nth_node(Var, columns, i);

		column->varno = 1;
		column->varnosyn = 1;
	}
}

/* With ON CONFLICT or RETURNING, Citus ends with a real INSERT on each shard. */
static bool
is_plain_checked_insert(const Query *query)
{
	if (query->commandType != CMD_INSERT || query->onConflict != NULL ||
		query->returningList != NIL)
		return false;
	for (int i = 0; i < list_length(query->withCheckOptions); i++)
		if (list_nth_node(WithCheckOption, query->withCheckOptions, i)->kind ==
			WCO_RLS_INSERT_CHECK)
			return true;
	return false;
}

static PlannedStmt *
plan_safely(Query *query, const char *source, int options, ParamListInfo params)
{
	bool checked_insert = is_plain_checked_insert(query);
	PlannedStmt *plan;

	mend_policy_columns(query);
	plan =
		(next_planner_hook ? next_planner_hook : standard_planner)(query, source, options, params);

	if (checked_insert && IsA(plan->planTree, CustomScan) &&
		strcmp(((CustomScan *) plan->planTree)->methods->CustomName, "Citus INSERT ... SELECT") ==
			0)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("this INSERT ... SELECT is not supported with row-level security"),
						errdetail("Citus would run it as a COPY, which policies do not check."),
						errhint("Add RETURNING or ON CONFLICT.")));
	return plan;
}

void
citus_init(void)
{
	/* Citus insists on being loaded first, so its settings exist by now. */
	if (GetConfigOption("citus.version", true, false) == NULL)
		return;

	RegisterXactCallback(at_transaction_event, NULL);
	RegisterSubXactCallback(at_subtransaction_event, NULL);
	next_planner_hook = planner_hook;
	planner_hook = plan_safely;
	next_start_hook = ExecutorStart_hook;
	ExecutorStart_hook = start_with_identity;
	next_utility_hook = ProcessUtility_hook;
	ProcessUtility_hook = run_utility;
}
