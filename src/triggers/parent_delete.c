/*
 * parent_delete.c
 *	  Saying why children cannot be deleted after their parent.
 *
 * A deferred foreign key allows that order. But a child without a parent is hidden, so its DELETE
 * finds nothing, and the commit fails over rows that the user believes gone. This trigger fires
 * just before the server's, and runs the server's own check with a hint attached. It decides
 * nothing.
 */
#include "postgres.h"

#include "commands/trigger.h"
#include "utils/fmgroids.h"
#include "utils/fmgrprotos.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "checks/parent_links.h"

static void
add_hint(void *child)
{
	if (geterrcode() == ERRCODE_FOREIGN_KEY_VIOLATION)
		errhint("Delete or move the rows of \"%s\" before their parent. Once it is gone, they are "
				"hidden.",
				(const char *) child);
}

/* A deferred AFTER DELETE trigger of a parent. */
PG_FUNCTION_INFO_V1(defakto_explain_orphans);
Datum
defakto_explain_orphans(PG_FUNCTION_ARGS)
{
	TriggerData event;
	TriggerDesc *triggers;

	if (!CALLED_AS_TRIGGER(fcinfo))
		elog(ERROR, "not called by the trigger manager");
	event = *(TriggerData *) fcinfo->context;
	triggers = CopyTriggerDesc(event.tg_relation->trigdesc);

	for (int i = 0; i < triggers->numtriggers; i++)
	{
		LOCAL_FCINFO(call, 0);
		ErrorContextCallback hint = {error_context_stack, add_hint};

		event.tg_trigger = &triggers->triggers[i];
		if (event.tg_trigger->tgfoid != F_RI_FKEY_NOACTION_DEL || !event.tg_trigger->tgdeferrable ||
			event.tg_trigger->tgenabled == TRIGGER_DISABLED ||
			!is_child_table(event.tg_trigger->tgconstrrelid))
			continue;
		hint.arg = get_rel_name(event.tg_trigger->tgconstrrelid);
		InitFunctionCallInfoData(*call, NULL, 0, InvalidOid, (Node *) &event, NULL);
		error_context_stack = &hint;
		RI_FKey_noaction_del(call);
		error_context_stack = hint.previous;
	}
	return PointerGetDatum(NULL);
}
