/*
 * policy_quals.c
 *	  Turning policies into conditions that the planner understands.
 *
 * A policy is stored as calls that each decide one row. That is right as it stands, but no index
 * serves it. When the planner first looks at a table, each call that is reached through nothing but
 * AND and OR, where NULL and false are the same, is replaced (see scope_clauses.c).
 *
 * An OR is also fitted to the class of principal that the plan is for:
 *
 * - An arm goes if the class holds none of its actions, or holds another's throughout the
 *	 organization. An arm is only ever dropped, so the wrong plan would show fewer rows.
 * - Arms in one organization column share one test of it, which can then lead an index, prune
 *	 partitions and give an order: organization = ... AND (realm = ANY (...) OR author = ...).
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "nodes/supportnodes.h"
#include "optimizer/plancat.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"

#include "planner/executor_hooks.h"
#include "planner/on_conflict.h"
#include "planner/organization_filter.h"
#include "planner/partition_pruning.h"
#include "planner/plan_variants.h"
#include "planner/policy_quals.h"
#include "planner/scope_clauses.h"

typedef struct Table
{
	const RangeTblEntry *entry;
	const RelOptInfo *rel;
} Table;

/* A conjunction. In an OR, its first defakto_permits is kept apart from the rest. */
typedef struct Arm
{
	bool has_term;
	Term term;
	Reach reach;
	List *rest;	  /* rewritten */
	bool useless; /* it passes no row for this class */
} Arm;

static get_relation_info_hook_type next_relation_hook = NULL;

static List *rewrite_or(const Table *table, List *alternatives, bool *useless);

static Reach
assume(const Table *table, const Term *term, bool *useless)
{
	Reach reach = variant_assume(term, table->entry);

	*useless |= reach == REACH_NOTHING;
	return reach;
}

static List *
rewrite_and(const Table *table, List *conjuncts, bool *useless)
{
	List *clauses = NIL;

	check_stack_depth();
	for (int i = 0; i < list_length(conjuncts); i++)
	{
		Node *conjunct = list_nth(conjuncts, i);
		Term term;

		if (is_orclause(conjunct))
			clauses =
				list_concat(clauses, rewrite_or(table, ((BoolExpr *) conjunct)->args, useless));
		else if (term_match(conjunct, table->entry, table->rel, &term))
			clauses = list_concat(clauses, term_clauses(&term, assume(table, &term, useless)));
		else
			clauses = lappend(clauses, conjunct);
	}
	return clauses;
}

static Arm *
take_apart(const Table *table, Expr *alternative)
{
	Arm *arm = palloc0(sizeof(Arm));
	List *conjuncts = make_ands_implicit(alternative);

	for (int i = 0; i < list_length(conjuncts); i++)
	{
		if (!arm->has_term &&
			term_match(list_nth(conjuncts, i), table->entry, table->rel, &arm->term) &&
			arm->term.kind == TERM_PERMITS)
			arm->has_term = true;
		else
			arm->rest = lappend(arm->rest, list_nth(conjuncts, i));
	}
	return arm;
}

static bool
same_organization(const Arm *a, const Arm *b)
{
	return a->has_term && b->has_term && equal(a->term.tenant.value, b->term.tenant.value);
}

/* Whether one of the arms passes every row that this one could. */
static bool
is_covered(const Arm *arm, List *arms)
{
	for (int i = 0; i < list_length(arms); i++)
	{
		const Arm *other = list_nth(arms, i);

		if (same_organization(arm, other) && other->reach == REACH_WHOLE && other->rest == NIL &&
			!other->term.test_realm)
			return true;
	}
	return false;
}

static List *
arm_clauses(const Arm *arm)
{
	return list_concat(arm->has_term ? term_clauses(&arm->term, arm->reach) : NIL, arm->rest);
}

/* Takes and returns conjuncts. The planner expects no OR directly within another. */
static List *
any_of(List *conjunctions)
{
	List *alternatives = NIL;

	if (list_length(conjunctions) == 1)
		return linitial(conjunctions);
	for (int i = 0; i < list_length(conjunctions); i++)
	{
		Expr *alternative = make_ands_explicit(list_nth(conjunctions, i));

		alternatives = is_orclause(alternative)
						   ? list_concat(alternatives, ((BoolExpr *) alternative)->args)
						   : lappend(alternatives, alternative);
	}
	return list_make1(make_orclause(alternatives));
}

static List *
in_one_organization(List *arms)
{
	const Arm *first = linitial(arms);
	Const *actions = copyObject(first->term.actions);
	List *conjunctions = NIL;

	if (list_length(arms) == 1)
		return arm_clauses(first);
	for (int i = 0; i < list_length(arms); i++)
	{
		const Arm *arm = list_nth(arms, i);

		if (i > 0)
			actions->constvalue =
				OidFunctionCall2(F_ARRAY_CAT, actions->constvalue, arm->term.actions->constvalue);
		conjunctions = lappend(
			conjunctions,
			list_concat_copy(arm->rest, clauses_within_organization(&arm->term, arm->reach)));
	}
	return lcons(organization_clause(&first->term, actions), any_of(conjunctions));
}

static List *
join_arms(List *arms)
{
	List *conjunctions = NIL;

	while (arms != NIL)
	{
		Arm *first = linitial(arms);
		List *together = list_make1(first);
		List *others = NIL;

		for (int i = 1; i < list_length(arms); i++)
		{
			if (same_organization(first, list_nth(arms, i)))
				together = lappend(together, list_nth(arms, i));
			else
				others = lappend(others, list_nth(arms, i));
		}
		conjunctions = lappend(conjunctions, in_one_organization(together));
		arms = others;
	}
	return any_of(conjunctions);
}

/*
 * If no arm is of use, the first stays. Under a constant false the plan would name no partition,
 * and a variant for another class, which names them, could not be kept with it.
 */
static List *
rewrite_or(const Table *table, List *alternatives, bool *useless)
{
	List *arms = NIL;
	const Arm *first = NULL;

	for (int i = 0; i < list_length(alternatives); i++)
	{
		Arm *arm = take_apart(table, list_nth(alternatives, i));

		if (is_covered(arm, arms))
			continue;
		if (arm->has_term)
			arm->reach = assume(table, &arm->term, &arm->useless);
		if (!arm->useless || first == NULL)
			arm->rest = rewrite_and(table, arm->rest, &arm->useless);
		if (!arm->useless)
			arms = lappend(arms, arm);
		first = first ? first : arm;
	}
	if (arms != NIL || first == NULL)
		return join_arms(arms);
	*useless = true;
	return arm_clauses(first);
}

static void
rewrite_policies(PlannerInfo *root, Oid relid, bool inherited, RelOptInfo *rel)
{
	RangeTblEntry *entry = planner_rt_fetch(rel->relid, root);
	Table table = {entry, rel};
	ListCell *level;

	if (next_relation_hook != NULL)
		next_relation_hook(root, relid, inherited, rel);
	pruning_end(root, rel);
	if (!mark_plan_if_ours(root, entry->securityQuals))
		return;

	/* By now each level is a list of simplified conjuncts. */
	foreach (level, entry->securityQuals)
	{
		List *conjuncts = lfirst(level);
		bool useless = false;

		if (conjuncts != NIL && IsA(conjuncts, List))
			lfirst(level) = with_organization_filters(rewrite_and(&table, conjuncts, &useless));
	}
	pruning_begin(root, rel, entry);
}

void
policy_quals_init(void)
{
	next_relation_hook = get_relation_info_hook;
	get_relation_info_hook = rewrite_policies;
}

/*
 * The support function of the calls. It answers no request. The planner asks it while simplifying
 * a policy, and so has loaded this library by the time that the hook is needed.
 */
PG_FUNCTION_INFO_V1(defakto_support);
Datum
defakto_support(PG_FUNCTION_ARGS)
{
	SupportRequestSimplify *request = (SupportRequestSimplify *) PG_GETARG_POINTER(0);

	if (IsA(request, SupportRequestSimplify) && request->root != NULL &&
		request->root->parse != NULL)
		on_conflict_guard(request->root->parse);
	PG_RETURN_POINTER(NULL);
}
