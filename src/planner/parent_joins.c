/*
 * parent_joins.c
 *	  Finding a tenant's child rows by way of their parents.
 *
 * A child's policy is a sub-select on its parent. The planner never makes a join of a policy, so to
 * list one tenant's children it would test every tenant's. Before a query is planned:
 *
 * - A child that the query does not narrow by itself gets "EXISTS (its readable parent)" as an
 *	 ordinary condition too. That becomes a join, which can start from the tenant's parents.
 * - The policy stays, and still decides each row before any condition of the user's sees it. It is
 *	 only made cheaper: see parent_memo.c.
 *
 * The added condition follows from the policy, so the rows are the same with it or without.
 *
 * A row that is to be locked gets no join. After waiting for a row, the server checks it again
 * beside the same partners as before, and would skip one that has just been moved to another
 * parent.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_index.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_relation.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "checks/funcexpr.h"
#include "checks/parent_links.h"
#include "checks/parent_memo.h"
#include "planner/parent_joins.h"

/* Marks the sub-selects that are added here. The parser gives no location below -1. */
#define JOIN_LOCATION (-2)

/* A child table in a query. */
typedef struct Child
{
	Query *query;
	int number; /* in the range table */
	ParentLink link;
} Child;

static List *
key_conditions(const SubLink *check, int count)
{
	const Query *query = (Query *) check->subselect;

	return list_truncate(list_copy(make_ands_implicit((Expr *) query->jointree->quals)), count);
}

/* Whether this is true only of a row that has a readable parent, matched as the policy does. */
static bool
is_parent_check(const Node *node, const Child *child)
{
	const SubLink *check = (const SubLink *) node;
	const Query *own = (Query *) child->link.check->subselect;
	const Query *query;
	const RangeTblEntry *parent;

	if (!IsA(check, SubLink) || check->subLinkType != EXISTS_SUBLINK)
		return false;
	query = (Query *) check->subselect;
	if (list_length(query->rtable) != 1 || query->hasAggs || query->groupingSets != NIL ||
		query->havingQual != NULL || query->limitOffset != NULL || query->limitCount != NULL ||
		query->targetList != NIL || query->rowMarks != NIL)
		return false;
	parent = linitial(query->rtable);
	return parent->relid == child->link.parent &&
		   parent->inh == linitial_node(RangeTblEntry, own->rtable)->inh &&
		   equal(key_conditions(check, child->link.count),
				 key_conditions(child->link.check, child->link.count));
}

/* A check of the parent without which no stored row passes the condition, or NULL. */
static SubLink *
needed_check(Node *condition, const Child *child)
{
	SubLink *needed = NULL;

	if (is_parent_check(condition, child))
		return (SubLink *) condition;
	if (!is_andclause(condition) && !is_orclause(condition))
		return NULL;
	for (int i = 0; i < list_length(((BoolExpr *) condition)->args); i++)
	{
		Node *arm = list_nth(((BoolExpr *) condition)->args, i);
		SubLink *found = needed_check(arm, child);

		if (found == NULL && is_orclause(condition) && !is_call_of(arm, defakto_parent_is_new))
			return NULL;
		needed = needed ? needed : found;
	}
	return needed;
}

static bool
find_child(Query *query, int number, Child *child)
{
	const RangeTblEntry *entry = rt_fetch(number, query->rtable);
	Relation table;
	bool found;

	if (entry->rtekind != RTE_RELATION || !checkExprHasSubLink((Node *) entry->securityQuals))
		return false;
	table = table_open(entry->relid, NoLock);
	found = parent_link_in(policy_of(table, "select"), &child->link);
	if (found)
	{
		if (parent_link_key(&child->link, foreign_keys_of(table)) == NULL)
			report_missing_key(entry->relid, &child->link);
		child->link.check = copyObject(child->link.check);
		ChangeVarNodes((Node *) child->link.check, 1, number, 0);
	}
	table_close(table, NoLock);

	child->query = query;
	child->number = number;
	return found;
}

static const Var *
as_column(Node *node)
{
	while (IsA(node, RelabelType))
		node = (Node *) ((RelabelType *) node)->arg;
	return IsA(node, Var) && ((Var *) node)->varlevelsup == 0 ? (Var *) node : NULL;
}

/* Notes a column of the child that is matched with a value, or with the key of a protected parent.
 */
static Bitmapset *
note_match(Bitmapset *matched, const Child *child, Node *own, Node *other)
{
	const Var *column = as_column(own);
	const Var *partner = as_column(other);
	const RangeTblEntry *table = partner ? rt_fetch(partner->varno, child->query->rtable) : NULL;
	bool narrows;

	if (column == NULL || column->varno != child->number || column->varattno <= 0)
		return matched;
	narrows = !contain_vars_of_level(other, 0) && !contain_volatile_functions(other);
	for (int i = 0; table != NULL && i < child->link.count; i++)
		narrows |= table->relid == child->link.parent && table->securityQuals != NIL &&
				   column->varattno == child->link.columns[i] &&
				   partner->varattno == child->link.parent_columns[i];
	return narrows ? bms_add_member(matched, column->varattno) : matched;
}

static Bitmapset *
matched_columns(Bitmapset *matched, const Child *child, List *conditions)
{
	for (int i = 0; i < list_length(conditions); i++)
	{
		Node *condition = list_nth(conditions, i);
		const OpExpr *test = (OpExpr *) condition;
		const ScalarArrayOpExpr *among = (ScalarArrayOpExpr *) condition;

		if (is_andclause(condition))
			matched = matched_columns(matched, child, ((BoolExpr *) condition)->args);
		else if (IsA(among, ScalarArrayOpExpr) && among->useOr &&
				 get_oprrest(among->opno) == F_EQSEL)
			matched = note_match(matched, child, linitial(among->args), lsecond(among->args));
		else if (IsA(test, OpExpr) && get_oprrest(test->opno) == F_EQSEL)
		{
			matched = note_match(matched, child, linitial(test->args), llast(test->args));
			matched = note_match(matched, child, llast(test->args), linitial(test->args));
		}
	}
	return matched;
}

static bool
are_all_in(const AttrNumber *columns, int count, const Bitmapset *matched)
{
	for (int i = 0; i < count; i++)
		if (!bms_is_member(columns[i], matched))
			return false;
	return true;
}

/* Whether the query names the rows' parents or their unique key. A join would only add to that. */
static bool
is_narrowed(const Child *child, List *conditions)
{
	Bitmapset *matched = matched_columns(NULL, child, conditions);
	bool narrowed = are_all_in(child->link.columns, child->link.count, matched);
	Relation table;
	List *indexes;

	if (narrowed || matched == NULL)
		return narrowed;
	table = table_open(rt_fetch(child->number, child->query->rtable)->relid, NoLock);
	indexes = RelationGetIndexList(table);
	table_close(table, NoLock);
	for (int i = 0; i < list_length(indexes) && !narrowed; i++)
	{
		HeapTuple row = SearchSysCache1(INDEXRELID, ObjectIdGetDatum(list_nth_oid(indexes, i)));
		const FormData_pg_index *index;

		if (!HeapTupleIsValid(row))
			continue;
		index = (Form_pg_index) GETSTRUCT(row);
		narrowed = index->indisunique && heap_attisnull(row, Anum_pg_index_indpred, NULL) &&
				   are_all_in(index->indkey.values, index->indnkeyatts, matched);
		ReleaseSysCache(row);
	}
	return narrowed;
}

/* The table alone, or with its join. The conditions are those of the query that narrow it. */
static Node *
with_join(Query *query, RangeTblRef *table, List *conditions)
{
	List *policies = rt_fetch(table->rtindex, query->rtable)->securityQuals;
	SubLink *join;
	Child child;

	if (table->rtindex == query->resultRelation ||
		get_parse_rowmark(query, table->rtindex) != NULL ||
		!find_child(query, table->rtindex, &child) || is_narrowed(&child, conditions))
		return (Node *) table;
	join = copyObject(needed_check((Node *) make_andclause(policies), &child));
	if (join == NULL)
		return (Node *) table;

	((Query *) join->subselect)->jointree->quals =
		(Node *) make_ands_explicit(key_conditions(join, child.link.count));
	join->location = JOIN_LOCATION;
	return (Node *) makeFromExpr(list_make1(table), (Node *) join);
}

static Node *
with_joins(Query *query, Node *tree, List *above)
{
	FromExpr *from = (FromExpr *) tree;
	JoinExpr *join = (JoinExpr *) tree;
	List *all;
	ListCell *each;

	if (IsA(tree, RangeTblRef))
		return with_join(query, (RangeTblRef *) tree, above);
	if (IsA(from, FromExpr))
	{
		all = list_concat_copy(above, make_ands_implicit((Expr *) from->quals));
		foreach (each, from->fromlist)
			lfirst(each) = with_joins(query, lfirst(each), all);
		return tree;
	}

	/* ON does not narrow a side whose rows are all kept. */
	all = list_concat_copy(above, make_ands_implicit((Expr *) join->quals));
	join->larg =
		with_joins(query, join->larg,
				   join->jointype == JOIN_LEFT || join->jointype == JOIN_FULL ? above : all);
	join->rarg =
		with_joins(query, join->rarg,
				   join->jointype == JOIN_RIGHT || join->jointype == JOIN_FULL ? above : all);
	return tree;
}

static Expr *
memo_call(const Child *child, const char *name, List *arguments, int count, int location)
{
	Oid types[] = {BOOLOID, ANYOID};
	Oid function = GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
								   PointerGetDatum(buildoidvector(types + 2 - count, count)),
								   ObjectIdGetDatum(get_func_namespace(child->link.function)));
	FuncExpr *call;

	if (!OidIsValid(function))
		elog(ERROR, "function %s of defakto_rbac is missing", name);
	call = makeFuncExpr(function, BOOLOID, arguments, InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);
	call->location = location;
	return (Expr *) call;
}

static Node *
with_memo(SubLink *check, const Child *child)
{
	static uint32 memos_made = 0;
	Query *query = (Query *) check->subselect;
	List *key = copyObject(pull_vars_of_level((Node *) check, 0));
	int location = FIRST_MEMO_LOCATION - (int) (memos_made++ % (PG_INT32_MAX / 2));

	/* The key is whatever the sub-select takes from the row, and must not be NULL where that
	 * passes. */
	if (list_length(key) != child->link.count)
		return (Node *) check;
	for (int i = 0; i < list_length(key); i++)
		list_nth_node(Var, key, i)->varlevelsup = 0;

	/* OFFSET 0 spares planning it a second time, as a hash table of all readable parents. */
	query->limitOffset = (Node *) makeConst(INT8OID, -1, InvalidOid, sizeof(int64),
											Int64GetDatum(0), false, FLOAT8PASSBYVAL);
	return (Node *) make_orclause(list_make2(
		memo_call(child, "defakto_scope_same_parent", key, 1, location),
		memo_call(child, "defakto_scope_note_parent", lcons(check, copyObject(key)), 2, location)));
}

/* NULL and false are the same under AND and OR. A scan meets no new row. */
static Node *
cheaper(Node *condition, const Child *child)
{
	ListCell *arm;

	if (is_parent_check(condition, child))
		return with_memo((SubLink *) condition, child);
	if (is_call_of(condition, defakto_parent_is_new))
		return makeBoolConst(false, false);
	if (is_andclause(condition) || is_orclause(condition))
		foreach (arm, ((BoolExpr *) condition)->args)
			lfirst(arm) = cheaper(lfirst(arm), child);
	return condition;
}

static bool visit(Node *node, void *context);

/* In a join that was added here, the match with the row above narrows nothing. */
static void
visit_query(Query *query, bool is_join)
{
	ListCell *each;

	if (is_join)
		linitial(query->jointree->fromlist) =
			with_joins(query, linitial(query->jointree->fromlist), NIL);
	else if (query->jointree != NULL && query->hasSubLinks && query->commandType != CMD_MERGE)
		with_joins(query, (Node *) query->jointree, NIL);

	for (int number = 1; number <= list_length(query->rtable); number++)
	{
		Child child;

		if (find_child(query, number, &child))
			foreach (each, rt_fetch(number, query->rtable)->securityQuals)
				lfirst(each) = cheaper(lfirst(each), &child);
	}
	query_tree_walker(query, visit, NULL, QTW_IGNORE_JOINALIASES);
}

static bool
visit(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		visit_query((Query *) node, false);
	else if (IsA(node, SubLink) && ((SubLink *) node)->location == JOIN_LOCATION)
		visit_query((Query *) ((SubLink *) node)->subselect, true);
	else
		expression_tree_walker(node, visit, context);
	return false;
}

/* Changes the query, which must not have been planned before. */
void
parent_joins_add(Query *query)
{
	if (query->hasRowSecurity)
		visit_query(query, false);
}
