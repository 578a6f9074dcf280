/*
 * audit.c
 *	  What the audit log says of a changed row.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/rel.h"

#include "identity/identity.h"
#include "triggers/audit_log.h"
#include "triggers/declaration.h"
#include "triggers/owner_sql.h"

static text *
text_or_null(const char *string)
{
	return string ? cstring_to_text(string) : NULL;
}

/* Keeps the list in order, and without repeats. */
static List *
add_need(List *needs, const Need *need)
{
	for (int i = 0; i < list_length(needs); i++)
	{
		int order = strcmp(need->spelling, ((const Need *) list_nth(needs, i))->spelling);

		if (order <= 0)
			return order == 0 ? needs : list_insert_nth(needs, i, (void *) need);
	}
	return lappend(needs, (void *) need);
}

/* What the change took. An UPDATE that alters nothing took nothing. */
static List *
needs_of(const Change *change, const Declaration *table)
{
	List *needs = NIL;

	if (change->before == NULL)
		return list_make1((void *) rule_need(table->create, change->after));
	if (change->after == NULL)
		return list_make1((void *) rule_need(table->delete, change->before));

	for (int i = 0; i < list_length(table->logged_columns); i++)
	{
		AttrNumber column = (AttrNumber) list_nth_int(table->logged_columns, i);
		const Need *need;

		if (!change_alters(change, column))
			continue;
		need = rule_need(table->changes[column], change->after);
		needs = add_need(needs, need ? need : table->report);
	}
	return needs;
}

/* The old row or, for a new one, the row that it supersedes. */
static const void *
json_before(const Change *change, const Declaration *table)
{
	Relation relation = change->event->tg_relation;
	Datum row;

	if (change->before != NULL)
		return row_json(change->before, table->logged_columns);
	if (table->previous == NULL)
		return NULL;

	row = heap_copy_tuple_as_datum(change->tuple, RelationGetDescr(relation));
	return DatumGetPointer(run_as_owner(
		change->event,
		psprintf("SELECT to_jsonb(p) FROM defakto.%s($1) p", quote_identifier(table->previous)), 1,
		(Oid[]){relation->rd_rel->reltype}, &row, NULL));
}

static text *
acting_principal(void)
{
	const Identity *who = identity_needing(NULL);

	return who->acting ? cstring_to_text(who->principal.data) : NULL;
}

static void
write_entries(const Change *change, const Declaration *table, List *needs)
{
	const Row *row = change->after ? change->after : change->before;
	const Need *read = rule_need(table->read, row);
	LogEntry entry = {
		[LOG_ORGANIZATION_ID] = row_id(row, table->organization),
		[LOG_REALM_ID] = row_id(row, table->realm),
		[LOG_PRINCIPAL] = acting_principal(),
		[LOG_DB_ROLE] = cstring_to_text(GetUserNameFromId(GetOuterUserId(), false)),
		[LOG_TARGET_TABLE] = cstring_to_text(RelationGetRelationName(change->event->tg_relation)),
		[LOG_TARGET_ID] = row_id(row, table->id),
		[LOG_TARGET] = text_or_null(row_text(row, table->label)),
		[LOG_BEFORE] = json_before(change, table),
		[LOG_AFTER] = change->after ? row_json(change->after, table->logged_columns) : NULL,
		[LOG_READ_ACTION] = cstring_to_text(read ? read->spelling : "audit_log.read"),
		[LOG_REALM_READ_ACTION] = text_or_null(table->realm_read),
	};

	for (int i = 0; i < list_length(needs); i++)
	{
		const Need *need = list_nth(needs, i);

		entry[LOG_ACTION] = need ? cstring_to_text(need->first) : NULL;
		audit_log_append(change->event, entry);
	}
}

/* AFTER trigger: writes an entry for the row, or one for each action if the change took several. */
PG_FUNCTION_INFO_V1(defakto_audit);
Datum
defakto_audit(PG_FUNCTION_ARGS)
{
	Change change = change_of(fcinfo);
	const Declaration *table = declaration_of(change.event);
	List *needs = needs_of(&change, table);

	if (needs != NIL)
		write_entries(&change, table, needs);
	return PointerGetDatum(NULL);
}
