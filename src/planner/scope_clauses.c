/*
 * scope_clauses.c
 *	  The conditions that a policy's calls become.
 *
 * defakto_permits(actions, organization, realm) becomes, in a plan that is made for
 *
 *	the whole organization	organization = scope_all()
 *	some realms				organization = scope_any() AND realm = ANY (scope_realms())
 *	anybody					organization = scope_any() AND
 *							(organization = scope_all() OR realm = ANY (scope_realms()))
 *
 * The first two are the WHERE clause that one would write by hand. All three decide at execution
 * time, and none passes a row that the call would refuse, whoever runs it. A column of keys has
 * functions of its own, which return its type. A user column becomes user = scope_user().
 *
 * defakto_can also refuses a realm that is not the organization's. Unless a foreign key rules that
 * out, a hand-written policy gets the further condition scope_knows(realm).
 */
#include "postgres.h"

#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#include "checks/funcexpr.h"
#include "planner/scope_clauses.h"

/* One of scope.c's functions, and the one of scope_keys.c that stands in for it. */
typedef struct ScopeFunction
{
	const char *for_ids;
	const char *for_keys;
} ScopeFunction;

static const ScopeFunction scope_all = {"defakto_scope_all", "defakto_scope_all_key"};
static const ScopeFunction scope_any = {"defakto_scope_any", "defakto_scope_any_key"};
static const ScopeFunction scope_realms = {"defakto_scope_realms", "defakto_scope_realm_keys"};
static const ScopeFunction scope_principal = {NULL, "defakto_scope_principal"};
static const ScopeFunction scope_user = {NULL, "defakto_scope_user"};

/* The actions and the last argument may each be NULL. The last is declared with last_type. */
static FuncExpr *
call_of(const Term *term, const char *name, Oid result, Const *actions, Expr *last, Oid last_type)
{
	Oid types[] = {actions ? TEXTARRAYOID : last_type, last_type};
	List *arguments = actions ? list_make1(copyObject(actions)) : NIL;
	Oid function;

	if (last != NULL)
		arguments = lappend(arguments, copyObject(last));
	function = GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
							   PointerGetDatum(buildoidvector(types, list_length(arguments))),
							   ObjectIdGetDatum(term->schema));
	if (!OidIsValid(function))
		elog(ERROR, "function %s of defakto_rbac is missing", name);
	return makeFuncExpr(function, result, arguments, InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);
}

/* A call whose result can be compared with the column. */
static Expr *
value_for(const Term *term, const Column *column, const ScopeFunction *function, Const *actions)
{
	Oid result = function == &scope_realms ? get_array_type(column->type) : column->type;
	Oid collation = exprCollation((Node *) column->value);
	FuncExpr *call;

	if (column->type == UUIDOID && function->for_ids != NULL)
		return (Expr *) call_of(term, function->for_ids, result, actions, NULL, InvalidOid);
	call = call_of(term, function->for_keys, result, actions,
				   (Expr *) makeNullConst(column->type, -1, collation), ANYELEMENTOID);
	call->funccollid = collation;
	return (Expr *) call;
}

static Expr *
tenant_is(const Term *term, const ScopeFunction *function, Const *actions)
{
	const Column *column = &term->tenant;
	Expr *clause =
		make_opclause(lookup_type_cache(column->type, TYPECACHE_EQ_OPR)->eq_opr, BOOLOID, false,
					  copyObject(column->value), value_for(term, column, function, actions),
					  InvalidOid, exprCollation((Node *) column->value));

	set_opfuncid((OpExpr *) clause);
	return clause;
}

/* The executor hashes the array once, which is right because an execution has one snapshot. */
static Expr *
realm_is_granted(const Term *term, bool hashed)
{
	const Column *column = &term->realm;
	const TypeCacheEntry *type =
		lookup_type_cache(column->type, TYPECACHE_EQ_OPR | TYPECACHE_HASH_PROC);
	ScalarArrayOpExpr *clause = makeNode(ScalarArrayOpExpr);

	clause->opno = type->eq_opr;
	clause->hashfuncid = hashed ? type->hash_proc : InvalidOid;
	clause->opfuncid = get_opcode(clause->opno);
	clause->useOr = true;
	clause->inputcollid = exprCollation((Node *) column->value);
	clause->args = list_make2(copyObject(column->value),
							  value_for(term, column, &scope_realms, term->actions));
	clause->location = -1;
	return (Expr *) clause;
}

/* Unlike a boolean function, this is estimated to pass nearly every row. */
static Expr *
is_held(const Term *term, const ScopeFunction *function)
{
	NullTest *test = makeNode(NullTest);

	test->arg = (Expr *) call_of(term, function->for_ids, UUIDOID, term->actions, NULL, InvalidOid);
	test->nulltesttype = IS_NOT_NULL;
	test->location = -1;
	return (Expr *) test;
}

static List *
with_realm_test(const Term *term, Expr *clause)
{
	if (!term->test_realm)
		return list_make1(clause);
	return list_make2(clause, call_of(term, "defakto_scope_knows", BOOLOID, term->actions,
									  term->realm.value, UUIDOID));
}

static bool
depends_on_realm(const Term *term, Reach reach)
{
	return term->realm.value != NULL && reach != REACH_WHOLE && reach != REACH_NOTHING;
}

/* That the row is of the acting organization, in which one of these actions is held somewhere. */
Expr *
organization_clause(const Term *term, Const *actions)
{
	return tenant_is(term, &scope_any, actions);
}

/* What a defakto_permits asks of a row that has passed an organization_clause. */
List *
clauses_within_organization(const Term *term, Reach reach)
{
	if (!depends_on_realm(term, reach))
		return with_realm_test(term, is_held(term, &scope_all));
	if (reach != REACH_ANY)
		return list_make1(realm_is_granted(term, reach == REACH_MANY_REALMS));
	return with_realm_test(term,
						   make_orclause(list_make2(tenant_is(term, &scope_all, term->actions),
													realm_is_granted(term, false))));
}

List *
term_clauses(const Term *term, Reach reach)
{
	if (term->kind == TERM_HOLDS)
		return list_make1(is_held(term, &scope_any));
	if (term->kind != TERM_PERMITS)
		return list_make1(
			tenant_is(term, term->kind == TERM_USER ? &scope_user : &scope_principal, NULL));
	if (!depends_on_realm(term, reach))
		return with_realm_test(term, tenant_is(term, &scope_all, term->actions));
	return lcons(organization_clause(term, term->actions),
				 clauses_within_organization(term, reach));
}

/* Whether it is what an organization or user column is compared with: one value an execution. */
bool
is_scope_value(const Node *node)
{
	PGFunction function = function_called(node);

	return function == defakto_scope_all || function == defakto_scope_all_key ||
		   function == defakto_scope_any || function == defakto_scope_any_key ||
		   function == defakto_scope_principal || function == defakto_scope_user;
}

bool
is_organization_clause(const Expr *clause)
{
	PGFunction function =
		IsA(clause, OpExpr) ? function_called(llast(((const OpExpr *) clause)->args)) : NULL;

	return function == defakto_scope_any || function == defakto_scope_any_key;
}
