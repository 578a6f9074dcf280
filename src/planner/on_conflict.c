/*
 * on_conflict.c
 *	  Keeping hidden rows from the WHERE of ON CONFLICT DO UPDATE.
 *
 * The conflicting row is found by a unique key, whoever's it is. Some releases of the server, 18.0
 * among them, evaluate the statement's WHERE on that row before they check it against the policies,
 * so a function there would see it. We make the condition
 *
 *	CASE WHEN <policies> THEN <condition> ELSE true END
 *
 * and a hidden row goes on, unseen, to the server's check and its error.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"

#include "planner/on_conflict.h"

/* Marks our CASE. The parser gives no location below -1. */
#define GUARD_LOCATION (-2)

/*
 * Called whenever the planner simplifies one of our calls. It gets to the policies before the
 * condition, and leaves each of them a list, which tells that its turn is over.
 */
void
on_conflict_guard(Query *query)
{
	Node *condition = query->onConflict ? query->onConflict->onConflictWhere : NULL;
	List *policies = NIL;
	CaseWhen *visible;
	CaseExpr *guard;

	if (condition == NULL || IsA(condition, List) ||
		(IsA(condition, CaseExpr) && ((CaseExpr *) condition)->location == GUARD_LOCATION))
		return;

	for (int i = 0; i < list_length(query->withCheckOptions); i++)
	{
		WithCheckOption *check = list_nth(query->withCheckOptions, i);

		if (check->kind == WCO_RLS_CONFLICT_CHECK && check->qual != NULL && !IsA(check->qual, List))
			policies = lappend(policies, copyObject(check->qual));
	}
	if (policies == NIL)
		return;

	visible = makeNode(CaseWhen);
	visible->expr = make_ands_explicit(policies);
	visible->result = (Expr *) condition;
	visible->location = -1;
	guard = makeNode(CaseExpr);
	guard->casetype = BOOLOID;
	guard->args = list_make1(visible);
	guard->defresult = (Expr *) makeBoolConst(true, false);
	guard->location = GUARD_LOCATION;
	query->onConflict->onConflictWhere = (Node *) guard;
}
