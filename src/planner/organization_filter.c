/*
 * organization_filter.c
 *	  Keeping a policy's test of the organization, or of the user, on every row.
 *
 * Given "organization = scope_all()" and the query's own "organization = f()", the planner may test
 * rows against f() alone, and compare the two functions once. That trusts f() to be stable, which
 * is up to whoever wrote the query. So each such equality comes with a copy that the planner cannot
 * see through, and the copy is dropped only where the scan is left with a value that cannot change.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_operator.h"
#include "nodes/makefuncs.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "planner/organization_filter.h"
#include "planner/scope_clauses.h"

/* NULLIF(equality, false) IS NOT NULL, which is estimated to pass nearly every row. */
static Expr *
filter_for(Expr *equality)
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
is_scope_equality(const Expr *condition)
{
	const OpExpr *test = (const OpExpr *) condition;

	return IsA(test, OpExpr) && list_length(test->args) == 2 && is_scope_value(lsecond(test->args));
}

/* Adds to a policy's conjuncts the copy of each such equality. */
List *
with_organization_filters(List *conjuncts)
{
	int count = list_length(conjuncts);

	for (int i = 0; i < count; i++)
		if (is_scope_equality(list_nth(conjuncts, i)))
			conjuncts = lappend(conjuncts, filter_for(list_nth(conjuncts, i)));
	return conjuncts;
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
	if (!is_scope_equality((const Expr *) equality))
		return NULL;
	return equal(test, filter_for((Expr *) equality)) ? equality : NULL;
}

/* Only then is the planner sure to have put both in one class of equal values. */
static bool
is_same_kind_of_test(const OpExpr *test, const OpExpr *equality)
{
	List *families;

	if (!IsA(test, OpExpr) || test->inputcollid != equality->inputcollid ||
		!equal(linitial(test->args), linitial(equality->args)))
		return false;
	if (test->opno == equality->opno)
		return true;

	/* As a bigint column and an integer constant. */
	families = get_mergejoin_opfamilies(test->opno);
	return test->opno < FirstNormalObjectId && families != NIL &&
		   equal(families, get_mergejoin_opfamilies(equality->opno));
}

static bool
is_enforced(const OpExpr *equality, List *conditions)
{
	for (int i = 0; i < list_length(conditions); i++)
	{
		const OpExpr *test = (OpExpr *) list_nth_node(RestrictInfo, conditions, i)->clause;
		const Node *value;

		if (!is_same_kind_of_test(test, equality))
			continue;
		value = lsecond(test->args);
		if (IsA(value, Const) || IsA(value, Param) || is_scope_value(value))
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
