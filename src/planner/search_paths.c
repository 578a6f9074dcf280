/*
 * search_paths.c
 *	  Letting a search use its index, though its operator is not marked LEAKPROOF.
 *
 * A search is a condition "key operator value" on a protected table, where an index has the key and
 * search_functions.c vouches for all three. Once the server has made the table's paths, searches
 * are estimated again with the statistics, and count as leakproof while index paths are made once
 * more. Only an index and its recheck so apply one to a hidden row. As a filter it still comes
 * after the policies, and the policies are tested in every path as before.
 *
 * Whether the session may have this is an assumption of the plan, which each execution checks (see
 * plan_variants.c). A plan that can carry no assumption gets no such path.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "checks/funcexpr.h"
#include "planner/partial_reads.h"
#include "planner/plan_variants.h"
#include "planner/row_estimates.h"
#include "planner/search_functions.h"
#include "planner/search_paths.h"

extern PGDLLEXPORT Datum defakto_like_pattern(PG_FUNCTION_ARGS);

typedef struct Searches
{
	PlannerInfo *root;
	RelOptInfo *rel;
	List *conditions;	/* RestrictInfos, */
	List *alternatives; /* and those of the ORs that have one in an arm */
} Searches;

static set_rel_pathlist_hook_type next_paths_hook = NULL;

/* InvalidOid until the extension is updated from 0.1.0. */
static Oid
pattern_guard(void)
{
	CatCList *namesakes =
		SearchSysCacheList1(PROCNAMEARGSNSP, CStringGetDatum("defakto_like_pattern"));
	Oid found = InvalidOid;

	for (int i = 0; i < namesakes->n_members; i++)
	{
		Form_pg_proc function = (Form_pg_proc) GETSTRUCT(&namesakes->members[i]->tuple);

		if (is_function(function->oid, defakto_like_pattern))
			found = function->oid;
	}
	ReleaseSysCacheList(namesakes);
	return found;
}

static bool
is_indexed(Node *key, const RelOptInfo *rel)
{
	for (int i = 0; i < list_length(rel->indexlist); i++)
	{
		IndexOptInfo *index = list_nth(rel->indexlist, i);

		for (int column = 0; column < index->nkeycolumns; column++)
			if (match_index_to_operand(key, column, index))
				return true;
	}
	return false;
}

static bool
searches_for(const Searches *found, Oid opno, Oid collation, Node *key, Node *value)
{
	return is_indexed(key, found->rel) && is_search_key(key) &&
		   is_search_operator(opno, exprType(key), collation) && is_search_value(value) &&
		   !bms_is_member((int) found->rel->relid, pull_varnos(found->root, value));
}

static bool
is_search(const Searches *found, Expr *clause)
{
	const ScalarArrayOpExpr *any = (const ScalarArrayOpExpr *) clause;
	const OpExpr *test = (const OpExpr *) clause;

	if (IsA(clause, ScalarArrayOpExpr))
		return any->useOr && !is_like(any->opno) &&
			   searches_for(found, any->opno, any->inputcollid, linitial(any->args),
							lsecond(any->args));
	if (!IsA(clause, OpExpr) || list_length(test->args) != 2)
		return false;
	if (searches_for(found, test->opno, test->inputcollid, linitial(test->args),
					 lsecond(test->args)))
		return !is_like(test->opno) || OidIsValid(pattern_guard());
	return !is_like(test->opno) && searches_for(found, test->opno, test->inputcollid,
												lsecond(test->args), linitial(test->args));
}

/* Goes through RestrictInfos, and the ANDs within an OR. True if any has a search. */
static bool
find_searches(Searches *found, List *conditions)
{
	int before = list_length(found->conditions);

	check_stack_depth();
	for (int i = 0; i < list_length(conditions); i++)
	{
		RestrictInfo *condition = list_nth(conditions, i);

		if (is_andclause(condition))
			find_searches(found, ((BoolExpr *) condition)->args);
		else if (!IsA(condition, RestrictInfo) ||
				 restriction_is_securely_promotable(condition, found->rel))
			continue;
		else if (restriction_is_or_clause(condition))
		{
			if (find_searches(found, ((BoolExpr *) condition->orclause)->args))
				found->alternatives = lappend(found->alternatives, condition);
		}
		else if (is_search(found, condition->clause))
			found->conditions = lappend(found->conditions, condition);
	}
	return list_length(found->conditions) > before;
}

/* An index computes its keys before it reads a row, so a bad pattern fails whatever the rows. */
static void
guard_pattern(OpExpr *like)
{
	Node *pattern = lsecond(like->args);

	if (!IsA(pattern, Const))
	{
		if (!is_call_of(pattern, defakto_like_pattern))
			lsecond(like->args) =
				makeFuncExpr(pattern_guard(), TEXTOID, list_make1(pattern), exprCollation(pattern),
							 InvalidOid, COERCE_EXPLICIT_CALL);
	}
	else if (!((Const *) pattern)->constisnull)
		DirectFunctionCall1(defakto_like_pattern, ((Const *) pattern)->constvalue);
}

/* The entry that has the policies: for a partition or an heir, the one that the query names. */
static RangeTblEntry *
protected_entry(PlannerInfo *root, Index number)
{
	RangeTblEntry *entry = planner_rt_fetch(number, root);
	Relation table;
	bool ours;

	if (entry->rtekind != RTE_RELATION)
		return NULL;
	if (entry->securityQuals == NIL)
		return root->append_rel_array != NULL && root->append_rel_array[number] != NULL
				   ? protected_entry(root, root->append_rel_array[number]->parent_relid)
				   : NULL;
	table = table_open(entry->relid, NoLock);
	ours = is_protected(table);
	table_close(table, NoLock);
	return ours ? entry : NULL;
}

/*
 * The server keeps the statistics of a table with policies from whatever is not leakproof. They are
 * open only while a search is estimated alone, and its RestrictInfo then remembers the result.
 */
static void
estimate_searches(const Searches *found, RangeTblEntry *entry)
{
	List *policies = entry->securityQuals;
	ListCell *each;

	entry->securityQuals = NIL;
	foreach (each, found->conditions)
	{
		RestrictInfo *search = lfirst(each);

		if (bms_membership(search->clause_relids) != BMS_SINGLETON)
			continue;
		search->norm_selec = -1;
		clause_selectivity(found->root, (Node *) search, 0, JOIN_INNER, NULL);
	}
	entry->securityQuals = policies;

	foreach (each, found->alternatives)
		lfirst_node(RestrictInfo, each)->norm_selec = -1;
	row_estimate_again(found->root, found->rel);
}

static bool
is_sorted_by(const PlannerInfo *root, const EquivalenceClass *key)
{
	for (int i = 0; i < list_length(root->query_pathkeys); i++)
		if (list_nth_node(PathKey, root->query_pathkeys, i)->pk_eclass == key)
			return true;
	return false;
}

/*
 * After "state = 'open'", an index on (state, name) is in order of name. The server does not see
 * that, as it leaves each side of such an equality in a class of its own. These are the classes of
 * the keys that are so fixed. A partition's conditions have none, but it shares its parent's.
 */
static List *
fixed_keys(PlannerInfo *root, const RelOptInfo *rel)
{
	const RelOptInfo *named = rel;
	List *keys = NIL;

	if (rel->top_parent_relids != NULL)
		named = find_base_rel(root, bms_singleton_member(rel->top_parent_relids));
	for (int i = 0; i < list_length(named->baserestrictinfo); i++)
	{
		const RestrictInfo *equality = list_nth(named->baserestrictinfo, i);
		bool on_left = bms_is_empty(equality->right_relids);
		EquivalenceClass *key = on_left ? equality->left_ec : equality->right_ec;

		if (key != NULL && key->ec_sources == NIL && key->ec_merged == NULL && !key->ec_has_const &&
			(on_left || bms_is_empty(equality->left_relids)) && !is_sorted_by(root, key) &&
			is_search_value(on_left ? get_rightop(equality->clause) : get_leftop(equality->clause)))
			keys = lappend(keys, key);
	}
	return keys;
}

static void
set_marks(const Searches *found, List *keys, bool on)
{
	for (int i = 0; i < list_length(found->conditions); i++)
		list_nth_node(RestrictInfo, found->conditions, i)->leakproof = on;
	for (int i = 0; i < list_length(keys); i++)
		((EquivalenceClass *) list_nth(keys, i))->ec_has_const = on;
}

static void
add_search_paths(PlannerInfo *root, RelOptInfo *rel)
{
	Searches found = {root, rel};
	RangeTblEntry *entry;
	List *keys;

	find_searches(&found, rel->baserestrictinfo);
	find_searches(&found, rel->joininfo);
	if (found.conditions == NIL)
		return;
	entry = protected_entry(root, rel->relid);
	if (entry == NULL || !variant_assume_search())
		return;

	for (int i = 0; i < list_length(found.conditions); i++)
	{
		OpExpr *test = (OpExpr *) list_nth_node(RestrictInfo, found.conditions, i)->clause;

		if (IsA(test, OpExpr) && is_like(test->opno))
			guard_pattern(test);
	}
	estimate_searches(&found, entry);

	keys = fixed_keys(root, rel);
	set_marks(&found, keys, true);
	create_index_paths(root, rel);
	set_marks(&found, keys, false);
}

static void
consider_searches(PlannerInfo *root, RelOptInfo *rel, Index number, RangeTblEntry *table)
{
	if (root->qual_security_level > 0 && rel->indexlist != NIL && table->rtekind == RTE_RELATION &&
		!table->inh && table->tablesample == NULL && !IS_DUMMY_REL(rel))
		add_search_paths(root, rel);
	if (next_paths_hook != NULL)
		next_paths_hook(root, rel, number, table);
}

void
search_paths_init(void)
{
	next_paths_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = consider_searches;
}
