/*
 * keep_protection.c
 *	  A transaction cannot commit with a protected table damaged.
 *
 * 1. Before DDL touches a table, ddl_events.c has it noted here. If the table is protected, the
 *	  first note holds its state: whether it was whole, and how to protect it again.
 * 2. protect and unprotect add notes, which say that their changes are meant.
 * 3. At commit, sql/580_keep_protection.sql judges each table by its first note and its last.
 *
 * The event trigger loads the library, so none of this needs preloading. A table that is not
 * protected costs one index probe, and no SQL.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "catalog/pg_policy.h"
#include "catalog/pg_type.h"
#include "commands/extension.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"

#include "cache/scan.h"
#include "planner/partial_reads.h"
#include "triggers/keep_protection.h"

typedef struct Note
{
	Oid relid;
	SubTransactionId subtransaction;
	text *state; /* in the first note of a protected table, else NULL */
	text *event; /* in any later note, else NULL */
} Note;

bool keep_protection = true;

static List *notes = NIL; /* in TopTransactionContext, oldest first */

/* Every dump sets these, and nothing else is likely to. */
bool
is_dump_script(void)
{
	return !row_security && !check_function_bodies && namespace_search_path[0] == '\0';
}

bool
has_our_policy(Oid relid)
{
	Relation catalog = table_open(PolicyRelationId, AccessShareLock);
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple row;
	bool found = false;

	ScanKeyInit(&key, Anum_pg_policy_polrelid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(relid));
	scan = systable_beginscan(catalog, PolicyPolrelidPolnameIndexId, true, NULL, 1, &key);
	while (!found && HeapTupleIsValid(row = systable_getnext(scan)))
		found = is_our_policy(NameStr(((Form_pg_policy) GETSTRUCT(row))->polname));
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return found;
}

static const Note *
first_note(Oid relid)
{
	for (int i = 0; i < list_length(notes); i++)
		if (((Note *) list_nth(notes, i))->relid == relid)
			return list_nth(notes, i);
	return NULL;
}

static void
add_note(Oid relid, const char *state, const char *event)
{
	MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);
	Note *note = palloc(sizeof(Note));

	*note = (Note){relid, GetCurrentSubTransactionId(), state ? cstring_to_text(state) : NULL,
				   event ? cstring_to_text(event) : NULL};
	notes = lappend(notes, note);
	MemoryContextSwitchTo(caller);
}

/* "cascaded" says that the table was not named, and has lost something already. */
static void
note_state(Oid relid, bool cascaded)
{
	Oid types[] = {REGCLASSOID, BOOLOID};
	char *state = NULL;

	if (first_note(relid) != NULL)
		return;
	if (cascaded || has_our_policy(relid))
		state = TextDatumGetCString(
			OidFunctionCall2(extension_function("_state_before", lengthof(types), types),
							 ObjectIdGetDatum(relid), BoolGetDatum(cascaded)));
	add_note(relid, state, NULL);
}

void
note_table_before_change(Oid relid)
{
	note_state(relid, false);
}

/* "declared", or "released" for a table that is not to be judged. */
void
note_table_event(Oid relid, const char *event)
{
	note_state(relid, false);
	add_note(relid, NULL, event);
}

/* defakto._note_table(relation, event), where the event may also be "cascaded". */
PG_FUNCTION_INFO_V1(defakto_note_table);
Datum
defakto_note_table(PG_FUNCTION_ARGS)
{
	char *event = text_to_cstring(PG_GETARG_TEXT_PP(1));

	if (strcmp(event, "cascaded") == 0)
		note_state(PG_GETARG_OID(0), true);
	else
		note_table_event(PG_GETARG_OID(0), event);
	PG_RETURN_VOID();
}

static void
append_text(ArrayBuildState *array, const text *value)
{
	accumArrayResult(array, PointerGetDatum(value), value == NULL, TEXTOID, CurrentMemoryContext);
}

static void
judge_notes(void)
{
	Oid types[] = {OIDARRAYOID, TEXTARRAYOID, TEXTARRAYOID, BOOLOID};
	ArrayBuildState *relids = initArrayResult(OIDOID, CurrentMemoryContext, false);
	ArrayBuildState *states = initArrayResult(TEXTOID, CurrentMemoryContext, false);
	ArrayBuildState *events = initArrayResult(TEXTOID, CurrentMemoryContext, false);
	Oid function;

	for (int i = 0; i < list_length(notes); i++)
	{
		const Note *note = list_nth(notes, i);

		if (note->state == NULL && note->event == NULL)
			continue;
		accumArrayResult(relids, ObjectIdGetDatum(note->relid), false, OIDOID,
						 CurrentMemoryContext);
		append_text(states, note->state);
		append_text(events, note->event);
	}
	if (relids->nelems == 0)
		return;

	CommandCounterIncrement();
	if (!OidIsValid(get_extension_oid("defakto_rbac", true)))
		return;
	function = extension_function("_keep_protection", lengthof(types), types);
	PushActiveSnapshot(GetTransactionSnapshot());
	OidFunctionCall4(function, makeArrayResult(relids, CurrentMemoryContext),
					 makeArrayResult(states, CurrentMemoryContext),
					 makeArrayResult(events, CurrentMemoryContext), BoolGetDatum(is_dump_script()));
	PopActiveSnapshot();
}

static void
at_transaction_event(XactEvent event, void *arg)
{
	if (notes != NIL && (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE))
		judge_notes();
	notes = NIL;
}

static void
at_subtransaction_event(SubXactEvent event, SubTransactionId id, SubTransactionId parent, void *arg)
{
	while (event == SUBXACT_EVENT_ABORT_SUB && notes != NIL &&
		   ((Note *) llast(notes))->subtransaction >= id)
		notes = list_delete_last(notes);
}

void
keep_protection_init(void)
{
	DefineCustomBoolVariable("defakto.keep_protection",
							 "Refuses to commit with a protected table damaged.",
							 "It also protects a new partition or heir of a protected table.",
							 &keep_protection, true, PGC_USERSET, 0, NULL, NULL, NULL);
	RegisterXactCallback(at_transaction_event, NULL);
	RegisterSubXactCallback(at_subtransaction_event, NULL);
}
