/*
 * held_nowhere.c
 *	  Refusing an UPDATE or DELETE by someone who holds its action nowhere.
 *
 * Row security would let it succeed and touch no row. The check is made as the execution starts,
 * from the policies that the table has, so it is the same whatever plan was chosen and whether or
 * not a row matches. It only adds an error: the policies still decide each row.
 *
 * A statement is refused if none of the permissive policies for its command can pass any row. One
 * cannot if it needs a defakto_permits whose actions are held nowhere. Any other condition may
 * pass, so a permissive policy of the user's lifts the check.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_policy.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_relation.h"
#include "rewrite/rowsecurity.h"
#include "utils/acl.h"
#include "utils/rel.h"
#include "utils/rls.h"

#include "checks/execution.h"
#include "checks/scope.h"
#include "planner/held_nowhere.h"
#include "planner/policy_terms.h"

typedef struct Search
{
	const QueryDesc *execution;
	ArrayType *missing; /* the first actions found to be held nowhere */
	bool has_realms;
} Search;

static bool may_pass(const Node *condition, Search *search);

static bool
call_may_pass(const FuncExpr *call, Search *search)
{
	const Const *actions = linitial(call->args);
	bool has_realms =
		!IsA(lthird(call->args), Const) || !((Const *) lthird(call->args))->constisnull;

	if (!IsA(actions, Const) || actions->constisnull ||
		scope_reaches(
			scope_of(execution_pin(search->execution), DatumGetArrayTypeP(actions->constvalue)),
			has_realms))
		return true;
	if (search->missing == NULL)
	{
		search->missing = DatumGetArrayTypeP(actions->constvalue);
		search->has_realms = has_realms;
	}
	return false;
}

static bool
all_may_pass(List *conditions, Search *search)
{
	for (int i = 0; i < list_length(conditions); i++)
		if (!may_pass(list_nth(conditions, i), search))
			return false;
	return true;
}

static bool
any_may_pass(List *conditions, Search *search)
{
	for (int i = 0; i < list_length(conditions); i++)
		if (may_pass(list_nth(conditions, i), search))
			return true;
	return false;
}

/* The policy of a table that is protected through a parent asks about the parent's row. */
static bool
may_exist(const Query *query, Search *search)
{
	return query->hasAggs || query->groupingSets != NIL || query->havingQual != NULL ||
		   may_pass((Node *) query->jointree, search);
}

static bool
may_pass(const Node *condition, Search *search)
{
	const FromExpr *from = (const FromExpr *) condition;
	const JoinExpr *join = (const JoinExpr *) condition;
	const SubLink *link = (const SubLink *) condition;

	check_stack_depth();
	if (condition == NULL)
		return true;
	if (is_andclause(condition))
		return all_may_pass(((const BoolExpr *) condition)->args, search);
	if (is_orclause(condition))
		return any_may_pass(((const BoolExpr *) condition)->args, search);
	if (IsA(link, SubLink) && link->subLinkType == EXISTS_SUBLINK)
		return may_exist((Query *) link->subselect, search);
	if (IsA(from, FromExpr))
		return may_pass(from->quals, search) && all_may_pass(from->fromlist, search);
	if (IsA(join, JoinExpr) && join->jointype == JOIN_INNER)
		return all_may_pass(list_make3(join->quals, join->larg, join->rarg), search);
	return term_kind(condition) != TERM_PERMITS ||
		   call_may_pass((const FuncExpr *) condition, search);
}

static bool
is_for_role(const RowSecurityPolicy *policy, Oid role)
{
	const Oid *roles = (const Oid *) ARR_DATA_PTR(policy->roles);

	for (int i = 0; i < ARR_DIMS(policy->roles)[0]; i++)
		if (roles[i] == ACL_ID_PUBLIC || has_privs_of_role(role, roles[i]))
			return true;
	return false;
}

/* While a relation is open, the server keeps its policies in place unless they change. */
List *
write_conditions(Relation table, CmdType command, Oid role, bool permissive)
{
	List *policies = table->rd_rsdesc ? table->rd_rsdesc->policies : NIL;
	char letter = command == CMD_UPDATE ? ACL_UPDATE_CHR : ACL_DELETE_CHR;
	List *conditions = NIL;

	for (int i = 0; i < list_length(policies); i++)
	{
		const RowSecurityPolicy *policy = list_nth(policies, i);

		if (policy->permissive == permissive && policy->qual != NULL &&
			(policy->polcmd == letter || policy->polcmd == '*') && is_for_role(policy, role))
			conditions = lappend(conditions, policy->qual);
	}
	return conditions;
}

static void
check_write(const QueryDesc *execution, const PlanState *node)
{
	const ModifyTableState *write = (const ModifyTableState *) node;
	Search search = {execution};
	RangeTblEntry *target;
	Relation table;
	Oid role;

	if (node == NULL || !IsA(node, ModifyTableState) ||
		(write->operation != CMD_UPDATE && write->operation != CMD_DELETE))
		return;
	target = exec_rt_fetch(((ModifyTable *) node->plan)->nominalRelation, execution->estate);
	role = CHECK_AS_USER(execution->plannedstmt, target);
	if (check_enable_rls(target->relid, role, true) != RLS_ENABLED)
		return;

	table = table_open(target->relid, NoLock);
	if (!any_may_pass(
			write_conditions(table, write->operation, OidIsValid(role) ? role : GetUserId(), true),
			&search) &&
		search.missing != NULL)
		scope_deny(execution_pin(execution), search.missing, search.has_realms);
	table_close(table, NoLock);
}

/* Follows ExecutorStart, so that a missing privilege is reported first. */
void
require_actions_somewhere(const QueryDesc *execution)
{
	List *in_with = execution->estate->es_auxmodifytables;

	check_write(execution, execution->planstate);
	for (int i = 0; i < list_length(in_with); i++)
		if (list_nth(in_with, i) != execution->planstate)
			check_write(execution, list_nth(in_with, i));
}
