/*
 * parent_drop.c
 *	  Telling defakto._check_drop which tables a DROP TABLE names.
 *
 * That has to come before the server looks at what depends on them, and only C can see a statement
 * so early.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "catalog/pg_type.h"
#include "commands/event_trigger.h"
#include "utils/array.h"

#include "cache/scan.h"

PG_FUNCTION_INFO_V1(defakto_before_drop_table);
Datum
defakto_before_drop_table(PG_FUNCTION_ARGS)
{
	ArrayBuildState *tables = initArrayResult(REGCLASSOID, CurrentMemoryContext, false);
	Oid argument = REGCLASSARRAYOID;
	const DropStmt *drop;

	if (!CALLED_AS_EVENT_TRIGGER(fcinfo) ||
		!IsA(((EventTriggerData *) fcinfo->context)->parsetree, DropStmt))
		elog(ERROR, "not fired by DROP TABLE");
	drop = (DropStmt *) ((EventTriggerData *) fcinfo->context)->parsetree;

	for (int i = 0; drop->removeType == OBJECT_TABLE && i < list_length(drop->objects); i++)
	{
		Oid table =
			RangeVarGetRelid(makeRangeVarFromNameList(list_nth(drop->objects, i)), NoLock, true);

		if (OidIsValid(table))
			accumArrayResult(tables, ObjectIdGetDatum(table), false, REGCLASSOID,
							 CurrentMemoryContext);
	}
	if (tables->nelems > 0)
		OidFunctionCall1(extension_function("_check_drop", 1, &argument),
						 makeArrayResult(tables, CurrentMemoryContext));
	PG_RETURN_VOID();
}
