/*
 * policy_quals.c
 *	  Turning policies into conditions that the planner understands.
 *
 * A policy is stored as a call that decides one row: defakto_permits(actions, organization, realm),
 * or the hand-written defakto_can(defakto_principal(), action, realm, organization). That is right
 * as it stands, but no index serves it. When the planner first looks at a table, each such call
 * that is a whole conjunct of its row security, where NULL and false are the same, becomes one of:
 *
 *	whole		organization = scope_all()
 *	realms		organization = scope_any() AND realm = ANY (scope_realms())
 *	general		organization = scope_any() AND
 *				(organization = scope_all() OR realm = ANY (scope_realms()))
 *
 * The first two are the WHERE clause that one would write by hand for a member who holds the action
 * throughout the organization, or in some realms. They are used only where plan_variants.c can pick
 * the right plan for each execution. All three decide at execution time, and none passes a row that
 * the call would refuse, whoever runs it.
 *
 * defakto_can also refuses a realm that is not the organization's. Unless a foreign key rules that
 * out, a hand-written policy gets the further condition scope_knows(realm).
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_class.h"
#include "catalog/pg_constraint.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "nodes/supportnodes.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/plancat.h"
#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#include "cache/scan.h"
#include "checks/funcexpr.h"
#include "planner/executor_hooks.h"
#include "planner/on_conflict.h"
#include "planner/organization_filter.h"
#include "planner/plan_variants.h"
#include "planner/policy_quals.h"

/* From this many realms on, a filter looks a row's realm up in a hash table. */
#define HASHED_REALMS 8

/* A call in a policy, taken apart. */
typedef struct Check
{
	Oid schema; /* the extension's */
	Const *actions;
	Var *organization;
	Node *realm;	   /* NULL if the table has none */
	bool hand_written; /* it is defakto_can */
	bool test_realm;   /* a row may name a realm that the call would refuse as unknown */
} Check;

static get_relation_info_hook_type next_relation_hook = NULL;

static bool
is_value(const Node *node)
{
	return IsA(node, Const) && !((const Const *) node)->constisnull;
}

static bool
is_column(const Node *node, const RelOptInfo *rel)
{
	const Var *var = (const Var *) node;

	return IsA(node, Var) && var->varno == (int) rel->relid && var->varlevelsup == 0 &&
		   var->varattno > 0;
}

/* A virtual generated column has been replaced by its expression. */
static bool
is_of_row(Node *node, const RelOptInfo *rel)
{
	List *columns = pull_vars_of_level(node, 0);

	for (int i = 0; i < list_length(columns); i++)
		if (!is_column(list_nth(columns, i), rel))
			return false;
	return columns != NIL && !contain_mutable_functions(node) && !contain_subplans(node);
}

/* An inheritance parent's constraints need not bind its children, but a partitioned table's do. */
static bool
constraints_bind(const RangeTblEntry *table)
{
	return !table->inh || table->relkind == RELKIND_PARTITIONED_TABLE;
}

static bool
is_never_null(const RangeTblEntry *table, const Var *column)
{
	Relation relation = table_open(table->relid, NoLock);
	bool not_null = COLUMN_IS_NOT_NULL(RelationGetDescr(relation), column->varattno);

	table_close(relation, NoLock);
	return not_null && constraints_bind(table);
}

static bool
is_always_checked(Oid constraint)
{
	HeapTuple row = SearchSysCache1(CONSTROID, ObjectIdGetDatum(constraint));
	bool checked;

	if (!HeapTupleIsValid(row))
		return false;
	checked = ((Form_pg_constraint) GETSTRUCT(row))->convalidated &&
			  !((Form_pg_constraint) GETSTRUCT(row))->condeferrable;
	ReleaseSysCache(row);
	return checked;
}

static bool
key_joins(const ForeignKeyCacheInfo *key, const Var *column, const char *referenced)
{
	for (int i = 0; i < key->nkeys; i++)
		if (key->conkey[i] == column->varattno &&
			key->confkey[i] == get_attnum(key->confrelid, referenced))
			return true;
	return false;
}

/* Whether the table has a foreign key (organization, realm) to defakto.realms. */
static bool
references_realms(const RangeTblEntry *table, const Check *check)
{
	Oid realms = extension_relation("realms");
	Relation relation = table_open(table->relid, NoLock);

	/* The relation's own list may go with any catalog access. */
	List *keys = copyObject(RelationGetFKeyList(relation));

	table_close(relation, NoLock);
	for (int i = 0; i < list_length(keys); i++)
	{
		ForeignKeyCacheInfo *key = list_nth(keys, i);

		if (key->confrelid == realms && key->nkeys == 2 && IsA(check->realm, Var) &&
			key_joins(key, (Var *) check->realm, "id") &&
			key_joins(key, check->organization, "organization_id") &&
			is_always_checked(key->conoid))
			return constraints_bind(table);
	}
	return false;
}

static bool
match_check(Node *node, const RangeTblEntry *table, const RelOptInfo *rel, Check *check)
{
	FuncExpr *call = (FuncExpr *) node;
	Node *actions;
	Node *organization;
	Node *realm;

	check->hand_written =
		is_call_of(node, defakto_can_by_id) && is_call_of(linitial(call->args), defakto_principal);
	if (!check->hand_written && !is_call_of(node, defakto_permits))
		return false;

	actions = list_nth(call->args, check->hand_written ? 1 : 0);
	organization = list_nth(call->args, check->hand_written ? 3 : 1);
	realm = lthird(call->args);
	if (!is_value(actions) || !is_column(organization, rel) ||
		!(is_of_row(realm, rel) || (IsA(realm, Const) && !is_value(realm))))
		return false;

	check->schema = get_func_namespace(call->funcid);
	check->actions = (Const *) actions;
	check->organization = (Var *) organization;
	check->realm = IsA(realm, Const) ? NULL : realm;
	check->test_realm =
		check->hand_written && check->realm != NULL && !references_realms(table, check);
	if (check->hand_written)
	{
		ArrayType *array =
			construct_array(&check->actions->constvalue, 1, TEXTOID, -1, false, TYPALIGN_INT);

		check->actions = makeConst(TEXTARRAYOID, -1, check->actions->constcollid, -1,
								   PointerGetDatum(array), false, false);

		/* To defakto_can a NULL organization is the session's, which "=" would not match. */
		return is_never_null(table, check->organization);
	}
	return true;
}

/* A call of one of scope.c's functions, whose first argument is the actions. */
static Expr *
scope_call(const Check *check, const char *name, Oid result, Node *argument)
{
	Oid types[] = {TEXTARRAYOID, argument ? exprType(argument) : InvalidOid};
	List *arguments = list_make1(copyObject(check->actions));
	Oid function = GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
								   PointerGetDatum(buildoidvector(types, argument ? 2 : 1)),
								   ObjectIdGetDatum(check->schema));

	if (!OidIsValid(function))
		elog(ERROR, "function %s of defakto_rbac is missing", name);
	if (argument != NULL)
		arguments = lappend(arguments, copyObject(argument));
	return (Expr *) makeFuncExpr(function, result, arguments, InvalidOid, InvalidOid,
								 COERCE_EXPLICIT_CALL);
}

static Oid
uuid_equality(void)
{
	return lookup_type_cache(UUIDOID, TYPECACHE_EQ_OPR)->eq_opr;
}

static Expr *
organization_is(const Check *check, const char *function)
{
	Expr *clause =
		make_opclause(uuid_equality(), BOOLOID, false, (Expr *) copyObject(check->organization),
					  scope_call(check, function, UUIDOID, NULL), InvalidOid, InvalidOid);

	set_opfuncid((OpExpr *) clause);
	return clause;
}

static Expr *
realm_is_granted(const Check *check, bool hashed)
{
	ScalarArrayOpExpr *clause = makeNode(ScalarArrayOpExpr);

	clause->opno = uuid_equality();
	clause->opfuncid = F_UUID_EQ;
	clause->hashfuncid = hashed ? F_UUID_HASH : InvalidOid;
	clause->useOr = true;
	clause->args = list_make2(copyObject(check->realm),
							  scope_call(check, "defakto_scope_realms", UUIDARRAYOID, NULL));
	clause->location = -1;
	return (Expr *) clause;
}

/* The conjuncts for a plan that is made for this Scope or, without one, for anybody. */
static List *
conditions(const Check *check, const Scope *scope)
{
	List *clauses;

	if (check->realm == NULL)
		return list_make1(organization_is(check, "defakto_scope_all"));
	if (scope != NULL && scope->realm_count > 0)
		return list_make2(organization_is(check, "defakto_scope_any"),
						  realm_is_granted(check, scope->realm_count >= HASHED_REALMS));

	if (scope != NULL)
		clauses = list_make1(organization_is(check, "defakto_scope_all"));
	else
		clauses = list_make2(organization_is(check, "defakto_scope_any"),
							 make_orclause(list_make2(organization_is(check, "defakto_scope_all"),
													  realm_is_granted(check, false))));
	if (check->test_realm)
		clauses = lappend(clauses, scope_call(check, "defakto_scope_knows", BOOLOID, check->realm));
	return clauses;
}

static void
rewrite_policies(PlannerInfo *root, Oid relid, bool inherited, RelOptInfo *rel)
{
	RangeTblEntry *table = planner_rt_fetch(rel->relid, root);
	ListCell *level;

	if (next_relation_hook != NULL)
		next_relation_hook(root, relid, inherited, rel);

	mark_plan_if_ours(root, table->securityQuals);

	/* By now each level is a list of simplified conjuncts. */
	foreach (level, table->securityQuals)
	{
		List *conjuncts = lfirst(level);
		List *rewritten = NIL;

		if (conjuncts != NIL && !IsA(conjuncts, List))
			continue;
		for (int i = 0; i < list_length(conjuncts); i++)
		{
			Check check;
			const Scope *scope;
			List *clauses;

			if (!match_check(list_nth(conjuncts, i), table, rel, &check))
			{
				rewritten = lappend(rewritten, list_nth(conjuncts, i));
				continue;
			}
			scope = variant_assume(check.actions, table, check.organization->varattno);
			clauses = conditions(&check, scope);
			rewritten = lappend(list_concat(rewritten, clauses),
								organization_filter_for(linitial(clauses)));
		}
		lfirst(level) = rewritten;
	}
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
