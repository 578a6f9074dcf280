/*
 * held_actions.c
 *	  What the acting principal may do throughout its organization, as a value for an index.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"

#include "checks/execution.h"
#include "model/decision.h"

static Datum
held_in(const AccessSnapshot *snapshot, MemoryContext context)
{
	const Member *member = acting_member(snapshot->identity);
	const ActionTable *table = snapshot_action_table(snapshot);
	ArrayBuildState *names = initArrayResult(TEXTOID, CurrentMemoryContext, true);

	for (int i = 0; i < table->count; i++)
		if (member_may(member, &table->items[i], NULL))
			accumArrayResult(names, CStringGetTextDatum(table->items[i].name), false, TEXTOID,
							 CurrentMemoryContext);
	return makeArrayResult(names, context);
}

/* defakto._held_throughout(). An execution has one snapshot, so a call there keeps its answer. */
PG_FUNCTION_INFO_V1(defakto_held_throughout);
Datum
defakto_held_throughout(PG_FUNCTION_ARGS)
{
	FmgrInfo *function = fcinfo->flinfo;
	const AccessSnapshot *snapshot = execution_snapshot_if_any(function);

	if (snapshot == NULL)
		return held_in(snapshot_current(), CurrentMemoryContext);
	if (function->fn_extra == NULL)
		function->fn_extra = DatumGetPointer(held_in(snapshot, function->fn_mcxt));
	PG_RETURN_POINTER(function->fn_extra);
}
