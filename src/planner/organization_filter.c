/*
 * organization_filter.c
 *	  Keeping a policy's test of the organization on every row.
 *
 * Given "organization = scope_all()" and the query's own "organization = f()", the planner may test
 * rows against f() alone, and compare the two functions once. That trusts f() to be stable, which
 * is up to whoever wrote the query. So each such equality comes with a copy that the planner cannot
 * see through, and the copy is dropped only where the scan is left with a value that cannot change.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "nodes/makefuncs.h"
#include "utils/fmgroids.h"

#include "checks/funcexpr.h"
#include "checks/scope.h"
#include "planner/organization_filter.h"

/* NULLIF(equality, false) IS NOT NULL, which is estimated to pass nearly every row. */
Expr *
organization_filter_for(Expr *equality)
{
	NullIfExpr *unless_false =
		(NullIfExpr *) make_opclause(BooleanEqualOperator, BOOLOID, false, copyObject(equality),
									 (Expr *) makeBoolConst(false, false), InvalidOid, InvalidOid);
	NullTest *test = makeNode(NullTest);

	NodeSetTag(unless_false, T_NullIfExpr);
	unless_false->opfuncid = F_BOOLEQ;
	test->arg = (Expr *) unless_false;
	test->nulltesttype = IS_NOT_NULL;
	test->location = -1;
	return (Expr *) test;
}

static bool
is_scope(const Node *node)
{
	return is_call_of(node, defakto_scope_all) || is_call_of(node, defakto_scope_any);
}

/* The equality in such a filter, or NULL for any other condition. */
static const OpExpr *
filtered_equality(const Expr *condition)
{
	const NullTest *test = (const NullTest *) condition;
	const OpExpr *equality;

	if (!IsA(test, NullTest) || !IsA(test->arg, NullIfExpr))
		return NULL;
	equality = linitial(((NullIfExpr *) test->arg)->args);
	if (!IsA(equality, OpExpr) || equality->opfuncid != F_UUID_EQ ||
		!is_scope(lsecond(equality->args)))
		return NULL;
	return equal(test, organization_filter_for((Expr *) equality)) ? equality : NULL;
}

static bool
is_enforced(const OpExpr *equality, List *conditions)
{
	for (int i = 0; i < list_length(conditions); i++)
	{
		const OpExpr *test = (OpExpr *) list_nth_node(RestrictInfo, conditions, i)->clause;
		const Node *value;

		/* Only this very operator is sure to have been combined with the policy's. */
		if (!IsA(test, OpExpr) || test->opno != equality->opno ||
			!equal(linitial(test->args), linitial(equality->args)))
			continue;
		value = lsecond(test->args);
		if (IsA(value, Const) || IsA(value, Param) || is_scope(value))
			return true;
	}
	return false;
}

/* Changes the list in place, since the table's indexes share it. */
void
organization_filters_prune(RelOptInfo *rel)
{
	ListCell *each;

	foreach (each, rel->baserestrictinfo)
	{
		const OpExpr *equality = filtered_equality(lfirst_node(RestrictInfo, each)->clause);

		if (equality != NULL && is_enforced(equality, rel->baserestrictinfo))
			rel->baserestrictinfo = foreach_delete_current(rel->baserestrictinfo, each);
	}
}
