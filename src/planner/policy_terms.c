/*
 * policy_terms.c
 *	  Recognizing the calls of our functions in a policy, and taking them apart.
 *
 * A call that is not recognized stays as it is stored, and decides each row itself.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_class.h"
#include "catalog/pg_constraint.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "cache/scan.h"
#include "checks/funcexpr.h"
#include "checks/new_rows.h"
#include "checks/policies.h"
#include "checks/scope.h"
#include "checks/user_columns.h"
#include "model/keys.h"
#include "planner/policy_terms.h"

/* The functions that policies are written in. To a scan, no row is new. */
static const struct
{
	PGFunction function;
	TermKind kind;
} terms[] = {
	{defakto_permits, TERM_PERMITS},
	{defakto_permits_key, TERM_PERMITS},
	{defakto_permits_or_new, TERM_PERMITS},
	{defakto_can_by_id, TERM_CAN},
	{defakto_holds, TERM_HOLDS},
	{defakto_is_principal, TERM_PRINCIPAL},
	{defakto_is_user, TERM_USER},
	{defakto_enforce, TERM_ENFORCE},
	{defakto_enforce_key, TERM_ENFORCE},
	{defakto_enforce_parent, TERM_ENFORCE},
	{defakto_enforce_sign_up, TERM_ENFORCE},
	{defakto_enforce_principal, TERM_ENFORCE},
	{defakto_enforce_user, TERM_ENFORCE},
	{defakto_can_by_name, TERM_OTHER},
	{defakto_principal, TERM_OTHER},
	{defakto_organization, TERM_OTHER},
	{defakto_organization_key, TERM_OTHER},
	{defakto_realms, TERM_OTHER},
};

TermKind
term_kind(const Node *node)
{
	PGFunction function = function_called(node);

	for (size_t i = 0; function != NULL && i < lengthof(terms); i++)
		if (terms[i].function == function)
			return terms[i].kind;
	return TERM_NONE;
}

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

static bool
match_column(Node *node, const RelOptInfo *rel, Column *column)
{
	Oid collation = exprCollation(node);
	const Node *inner = node;

	column->type = key_type(exprType(node), collation);
	if (!OidIsValid(column->type) || !is_of_row(node, rel))
		return false;
	while (IsA(inner, RelabelType))
		inner = (const Node *) ((const RelabelType *) inner)->arg;
	column->number = IsA(inner, Var) ? ((const Var *) inner)->varattno : InvalidAttrNumber;

	/* As the parser would have it, so that it is equal to the column in a query's own condition. */
	column->value = (Expr *) node;
	if (exprType(node) != column->type)
		column->value = (Expr *) makeRelabelType((Expr *) inner, column->type, -1, collation,
												 COERCE_IMPLICIT_CAST);
	return true;
}

static bool
match_realm(Node *node, const RelOptInfo *rel, Column *column)
{
	return IsA(node, Const) ? !is_value(node) : match_column(node, rel, column);
}

/* An inheritance parent's constraints need not bind its children, but a partitioned table's do. */
static bool
constraints_bind(const RangeTblEntry *table)
{
	return !table->inh || table->relkind == RELKIND_PARTITIONED_TABLE;
}

static bool
is_never_null(const RangeTblEntry *table, const Column *column)
{
	Relation relation = table_open(table->relid, NoLock);
	bool not_null = COLUMN_IS_NOT_NULL(RelationGetDescr(relation), column->number);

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
key_joins(const ForeignKeyCacheInfo *key, const Column *column, const char *referenced)
{
	for (int i = 0; i < key->nkeys; i++)
		if (key->conkey[i] == column->number &&
			key->confkey[i] == get_attnum(key->confrelid, referenced))
			return true;
	return false;
}

/* Whether the table has a foreign key (organization, realm) to defakto.realms. */
static bool
references_realms(const RangeTblEntry *table, const Term *term)
{
	Oid realms = extension_relation("realms");
	Relation relation = table_open(table->relid, NoLock);

	/* The relation's own list may go with any catalog access. */
	List *keys = copyObject(RelationGetFKeyList(relation));

	table_close(relation, NoLock);
	for (int i = 0; i < list_length(keys); i++)
	{
		ForeignKeyCacheInfo *key = list_nth(keys, i);

		if (key->confrelid == realms && key->nkeys == 2 && key_joins(key, &term->realm, "id") &&
			key_joins(key, &term->tenant, "organization_id") && is_always_checked(key->conoid))
			return constraints_bind(table);
	}
	return false;
}

/* defakto_can(defakto_principal(), action, realm, organization) */
static bool
match_can(List *arguments, const RangeTblEntry *table, const RelOptInfo *rel, Term *term)
{
	Const *action = lsecond(arguments);
	ArrayType *actions;

	if (!is_call_of(linitial(arguments), defakto_principal) || !is_value((Node *) action) ||
		!match_realm(lthird(arguments), rel, &term->realm) ||
		!match_column(lfourth(arguments), rel, &term->tenant))
		return false;

	/* To defakto_can a NULL organization is the session's, which "=" would not match. */
	if (term->tenant.number == InvalidAttrNumber || !is_never_null(table, &term->tenant))
		return false;

	actions = construct_array(&action->constvalue, 1, TEXTOID, -1, false, TYPALIGN_INT);
	term->kind = TERM_PERMITS;
	term->actions = makeConst(TEXTARRAYOID, -1, action->constcollid, -1, PointerGetDatum(actions),
							  false, false);
	term->test_realm = term->realm.value != NULL && !references_realms(table, term);
	return true;
}

static bool
match_actions(Node *node, Term *term)
{
	term->actions = (Const *) node;
	return is_value(node);
}

/* Whether it is a call that scope_clauses.c can rewrite: of constant actions, on the row's columns.
 */
bool
term_match(Node *node, const RangeTblEntry *table, const RelOptInfo *rel, Term *term)
{
	List *arguments;

	*term = (Term){term_kind(node)};
	if (term->kind == TERM_NONE)
		return false;
	arguments = ((FuncExpr *) node)->args;
	term->schema = get_func_namespace(((FuncExpr *) node)->funcid);

	switch (term->kind)
	{
		case TERM_PERMITS:
			return match_actions(linitial(arguments), term) &&
				   match_column(lsecond(arguments), rel, &term->tenant) &&
				   match_realm(lthird(arguments), rel, &term->realm);
		case TERM_CAN:
			return match_can(arguments, table, rel, term);
		case TERM_HOLDS:
			return match_actions(linitial(arguments), term);
		case TERM_PRINCIPAL:
		case TERM_USER:
			return match_column(linitial(arguments), rel, &term->tenant);
		default:
			return false;
	}
}
