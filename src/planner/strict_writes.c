/*
 * strict_writes.c
 *	  Refusing an UPDATE or DELETE that reaches a row which may be read but not changed.
 *
 * With defakto.strict_writes, the target is scanned under its policies for SELECT, and the
 * command's permissive policies move to a junk column of the result:
 *
 *	CASE WHEN <policies> THEN true ELSE defakto_refuse(...) END
 *
 * The server computes that for exactly the rows that it is about to change: after all conditions
 * and joins, and again when it rechecks a row. A row that may not be read is still left out in
 * silence.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/plancat.h"
#include "optimizer/planner.h"
#include "parser/parse_relation.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteHandler.h"
#include "rewrite/rewriteManip.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/plancache.h"
#include "utils/rls.h"
#include "utils/syscache.h"

#include "planner/held_nowhere.h"
#include "planner/policy_terms.h"
#include "planner/strict_writes.h"

static get_relation_info_hook_type next_relation_hook = NULL;
static bool strict_writes = false;

typedef struct Search
{
	FuncExpr *call;
	bool in_subselect;
} Search;

/* The first defakto_permits names the command's own action. */
static bool
find_permits(Node *node, void *context)
{
	Search *search = context;

	if (node == NULL)
		return false;
	if (IsA(node, Query))
	{
		search->in_subselect = query_tree_walker((Query *) node, find_permits, context, 0);
		return search->in_subselect;
	}
	if (term_kind(node) != TERM_PERMITS)
		return expression_tree_walker(node, find_permits, context);
	search->call = (FuncExpr *) node;
	return true;
}

static Expr *
refusal(const Search *search, Index relid)
{
	Oid types[] = {TEXTARRAYOID, ANYOID, ANYOID};
	Oid function =
		GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum("defakto_refuse"),
						PointerGetDatum(buildoidvector(types, lengthof(types))),
						ObjectIdGetDatum(get_func_namespace(search->call->funcid)));
	List *arguments = list_truncate(copyObject(search->call->args), lengthof(types));

	if (!OidIsValid(function))
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("defakto.strict_writes needs a newer version of defakto_rbac"),
						errhint("Run ALTER EXTENSION defakto_rbac UPDATE.")));

	/* A parent's columns are not at hand. */
	for (int i = 1; search->in_subselect && i < list_length(arguments); i++)
		lfirst(list_nth_cell(arguments, i)) = makeNullConst(UUIDOID, -1, InvalidOid);
	ChangeVarNodes((Node *) arguments, 1, (int) relid, 0);
	return (Expr *) makeFuncExpr(function, BOOLOID, arguments, InvalidOid, InvalidOid,
								 COERCE_EXPLICIT_CALL);
}

/* The conditions of a SELECT from the target. The rewriter adds those of their own sub-selects. */
static Expr *
readable(PlannerInfo *root, const RangeTblEntry *target, Index relid)
{
	Query *select = makeNode(Query);
	RangeTblEntry *table = palloc(sizeof(RangeTblEntry));
	RangeTblRef *from = makeNode(RangeTblRef);
	Expr *condition;

	*table = *target;
	table->securityQuals = NIL;
#if PG_VERSION_NUM >= 160000
	select->rteperminfos =
		list_make1(copyObject(getRTEPermissionInfo(root->parse->rteperminfos, (void *) target)));
	linitial_node(RTEPermissionInfo, select->rteperminfos)->requiredPerms = ACL_SELECT;
	table->perminfoindex = 1;
#else
	table->requiredPerms = ACL_SELECT;
#endif
	from->rtindex = 1;
	select->commandType = CMD_SELECT;
	select->querySource = QSRC_ORIGINAL;
	select->canSetTag = true;
	select->rtable = list_make1(table);
	select->jointree = makeFromExpr(list_make1(from), NULL);

	select = linitial_node(Query, QueryRewrite(select));
	condition = make_ands_explicit(linitial_node(RangeTblEntry, select->rtable)->securityQuals);
	ChangeVarNodes((Node *) condition, 1, (int) relid, 0);
	root->parse->hasSubLinks |= select->hasSubLinks;
	return preprocess_phv_expression(root, condition);
}

static void
make_strict(PlannerInfo *root, RangeTblEntry *target, Index relid)
{
#if PG_VERSION_NUM >= 160000
	const RTEPermissionInfo *access = getRTEPermissionInfo(root->parse->rteperminfos, target);
#else
	const RangeTblEntry *access = target;
#endif
	Oid role = OidIsValid(access->checkAsUser) ? access->checkAsUser : GetUserId();
	CmdType command = root->parse->commandType;
	Relation table = table_open(target->relid, NoLock);
	List *permissive = copyObject(write_conditions(table, command, role, true));
	int restrictive = list_length(list_union(NIL, write_conditions(table, command, role, false)));
	Search search = {NULL};
	CaseWhen *allowed = makeNode(CaseWhen);
	CaseExpr *check = makeNode(CaseExpr);
	ListCell *level;
	Expr *reached;

	table_close(table, NoLock);
	if (check_enable_rls(target->relid, role, true) != RLS_ENABLED ||
		!find_permits((Node *) permissive, &search) ||
		restrictive >= list_length(target->securityQuals))
		return;

	/* The server puts the command's restrictive policies first, and then its permissive ones. */
	level = list_nth_cell(target->securityQuals, restrictive);
	allowed->expr = make_ands_explicit(lfirst(level));
	allowed->result = (Expr *) makeBoolConst(true, false);
	check->casetype = BOOLOID;
	check->args = list_make1(allowed);
	check->defresult = refusal(&search, relid);
	root->processed_tlist = lappend(
		root->processed_tlist,
		makeTargetEntry((Expr *) check, (AttrNumber) (list_length(root->processed_tlist) + 1),
						pstrdup("defakto_strict"), true));

	/* A statement that reads no column may change rows that it could not read. */
	reached = readable(root, target, relid);
	if ((access->requiredPerms & ACL_SELECT) == 0)
		reached = canonicalize_qual(
			(Expr *) eval_const_expressions(
				root, (Node *) make_orclause(list_make2(reached, copyObject(allowed->expr)))),
			false);
	lfirst(level) = make_ands_implicit(reached);
}

static void
check_target(PlannerInfo *root, Oid relid, bool inherited, RelOptInfo *rel)
{
	const Query *query = root->parse;

	if (next_relation_hook != NULL)
		next_relation_hook(root, relid, inherited, rel);
	if (unlikely(strict_writes) && (int) rel->relid == query->resultRelation &&
		(query->commandType == CMD_UPDATE || query->commandType == CMD_DELETE))
		make_strict(root, planner_rt_fetch(rel->relid, root), rel->relid);
}

static void
assign_strict_writes(bool value, void *extra)
{
	if (value != strict_writes)
		ResetPlanCache();
}

/* Before policy_quals_init, so that the conditions that are left here get rewritten. */
void
strict_writes_init(void)
{
	DefineCustomBoolVariable(
		"defakto.strict_writes",
		"Refuses an UPDATE or DELETE that reaches a row which may be read but not changed.",
		"When off, it skips the row.", &strict_writes, false, PGC_USERSET, GUC_EXPLAIN, NULL,
		assign_strict_writes, NULL);
	next_relation_hook = get_relation_info_hook;
	get_relation_info_hook = check_target;
}
