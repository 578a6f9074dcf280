/*
 * realm_move.c
 *	  A row of a protected table moves only to where its writer could create it.
 *
 * A policy sees the old row or the new one, never both, so this takes a trigger. The realm column
 * is named only in the trigger's condition, where the server follows it through renames and into
 * partitions. The condition also skips writers to whom policies do not apply. That the new realm
 * is in the organization is for the policy's WITH CHECK to say.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "commands/trigger.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "rewrite/rewriteHandler.h"
#include "utils/builtins.h"
#include "utils/rel.h"

#include "checks/execution.h"
#include "checks/policies.h"
#include "model/decision.h"
#include "model/keys.h"

static NORETURN void
report_misuse(void)
{
	ereport(
		ERROR,
		(errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
		 errmsg("defakto_check_move() works only in the trigger that defakto.protect() makes")));
}

/* A domain is compared as its base type, and a varchar as text. */
static const void *
without_relabeling(const Node *node)
{
	while (IsA(node, RelabelType))
		node = (const Node *) ((const RelabelType *) node)->arg;
	return node;
}

/* The column whose change is the trigger's first condition, or NULL. */
static const Var *
realm_column(const Trigger *trigger)
{
	List *conditions = trigger->tgqual ? make_ands_implicit(stringToNode(trigger->tgqual)) : NIL;
	const DistinctExpr *change = conditions ? linitial(conditions) : NULL;
	const Var *before;
	const Var *after;

	if (change == NULL || !IsA(change, DistinctExpr))
		return NULL;
	before = without_relabeling(linitial(change->args));
	after = without_relabeling(lsecond(change->args));
	if (!IsA(before, Var) || !IsA(after, Var) || before->varattno != after->varattno)
		return NULL;
	return before;
}

/* Parsed for the first row only. The server has one FmgrInfo for each trigger of each table. */
static const Var *
remembered_column(FmgrInfo *function, const Trigger *trigger)
{
	if (function->fn_extra == NULL)
	{
		const Var *column = realm_column(trigger);

		if (column == NULL)
			report_misuse();
		function->fn_extra =
			memcpy(MemoryContextAlloc(function->fn_mcxt, sizeof(Var)), column, sizeof(Var));
	}
	return function->fn_extra;
}

/* A virtual generated column is NULL in the row that a trigger gets, so it is computed here. */
static Datum
new_value(const TriggerData *event, const Var *column, bool *isnull)
{
	TupleDesc columns = RelationGetDescr(event->tg_relation);
	char generated = TupleDescAttr(columns, column->varattno - 1)->attgenerated;
	EState *state;
	Node *expression;

	if (generated == '\0' || generated == ATTRIBUTE_GENERATED_STORED)
		return heap_getattr(event->tg_newtuple, column->varattno, columns, isnull);

	/* The state is beneath the memory of this call, and goes with it. */
	state = CreateExecutorState();
	expression = build_column_default(event->tg_relation, column->varattno);
	GetPerTupleExprContext(state)->ecxt_scantuple = event->tg_newslot;
	return ExecEvalExpr(ExecPrepareExpr((Expr *) expression, state), GetPerTupleExprContext(state),
						isnull);
}

/* An UPDATE trigger, WHEN (OLD.realm IS DISTINCT FROM NEW.realm). Its argument is the action. */
PG_FUNCTION_INFO_V1(defakto_check_move);
Datum
defakto_check_move(PG_FUNCTION_ARGS)
{
	TriggerData *event = (TriggerData *) fcinfo->context;
	const AccessSnapshot *snapshot;
	const Action *action;
	const Member *member;
	const Var *column;
	ColumnValue realm;

	if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_FOR_ROW(event->tg_event) ||
		!TRIGGER_FIRED_BY_UPDATE(event->tg_event) || event->tg_trigger->tgnargs != 1)
		report_misuse();
	column = remembered_column(fcinfo->flinfo, event->tg_trigger);
	realm.type = key_type(column->vartype, column->varcollid);
	if (!OidIsValid(realm.type))
		report_misuse();

	realm.value = new_value(event, column, &realm.isnull);
	snapshot = execution_snapshot(fcinfo->flinfo);
	member = acting_member(snapshot->identity);
	action = snapshot_action(snapshot, cstring_to_text(event->tg_trigger->tgargs[0]));
	if (!member_may(member, action, column_realm(member, realm)))
		deny_in_column(snapshot->identity, action, realm);
	return PointerGetDatum(event->tg_newtuple);
}
