/*
 * parents.c
 *	  What a row of the extension's tables takes from its parents, and when it goes with them.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/rel.h"

#include "identity/identity.h"
#include "triggers/declaration.h"
#include "triggers/owner_sql.h"
#include "triggers/records.h"

/* The new row's columns that place it, and which of them a parent has settled. */
typedef struct Placing
{
	AttrNumber columns[PLACES];
	bool inherited[PLACES];
} Placing;

static bool
equal_ids(const pg_uuid_t *a, const pg_uuid_t *b)
{
	return a != NULL && b != NULL && same_id(a, b);
}

static void
set_id(Row *row, AttrNumber column, const pg_uuid_t *id)
{
	row->values[column - 1] = PointerGetDatum(id);
	row->nulls[column - 1] = id == NULL;
}

/* A parent that a nearer one has named needs no look of its own. */
static bool
is_inherited(const Placing *placing, AttrNumber column)
{
	for (Place place = 0; place < PLACES; place++)
		if (placing->inherited[place] && placing->columns[place] == column)
			return true;
	return false;
}

/* Whoever is not permitted gets the parent's values, and then the policy's denial. */
static void
inherit(const Change *change, Placing *placing, const Record *parent, bool permitted)
{
	for (Place place = 0; place < PLACES; place++)
	{
		AttrNumber column = placing->columns[place];
		const pg_uuid_t *given = row_id(change->after, column);

		if (column == InvalidAttrNumber || !parent->has[place])
			continue;
		if (permitted && given != NULL && !equal_ids(given, parent->in[place]))
			ereport(ERROR, (errcode(ERRCODE_CHECK_VIOLATION),
							errmsg("column \"%s\" disagrees with the %s", place_columns[place],
								   resource_in_words(parent->resource)),
							errhint("Leave it out, and it is filled in."),
							errtablecol(change->event->tg_relation, column)));
		set_id(change->after, column, parent->in[place]);
		placing->inherited[place] = true;
	}
}

/* BEFORE INSERT or UPDATE: fills a row from its parents, or with the acting organization. */
PG_FUNCTION_INFO_V1(defakto_fill);
Datum
defakto_fill(PG_FUNCTION_ARGS)
{
	Change change = change_of(fcinfo);
	const Declaration *table = declaration_of(change.event);
	Row *row = change.after;
	const Need *need = change.before ? table->update : rule_need(table->create, row);
	Placing placing = {0};
	AttrNumber organization;

	for (Place place = 0; place < PLACES; place++)
		placing.columns[place] = column_named(row->columns, place_columns[place]);

	for (int i = 0; i < list_length(table->parents); i++)
	{
		const Parent *parent = list_nth(table->parents, i);
		const pg_uuid_t *id = row_id(row, parent->column);
		Record record;
		bool permitted;

		if (id == NULL || is_inherited(&placing, parent->column) ||
			equal_ids(id, row_id(change.before, parent->column)))
			continue;

		/* Locked now, or another parent could take its id before the foreign key is checked. */
		record = record_lock(change.event, parent->resource, id);
		permitted = record_permits(&record, need, parent->read);
		if (parent->must_read)
			record_permits(&record, parent->read, parent->read);
		inherit(&change, &placing, &record, permitted);
	}

	organization = placing.columns[PLACE_ORGANIZATION];
	if (organization != InvalidAttrNumber && row_id(row, organization) == NULL)
	{
		const Member *member = acting_member(identity_current());

		set_id(row, organization, member ? &member->organization : NULL);
	}
	return PointerGetDatum(heap_form_tuple(row->columns, row->values, row->nulls));
}

/* BEFORE DELETE of an active row. Its arguments are the table's resource and its parent's. */
PG_FUNCTION_INFO_V1(defakto_keep_active);
Datum
defakto_keep_active(PG_FUNCTION_ARGS)
{
	Change change = change_of(fcinfo);
	char **arguments = change.event->tg_trigger->tgargs;
	AttrNumber parent;

	if (change.event->tg_trigger->tgnargs != 2 || change.before == NULL)
		elog(ERROR, "not called for a deletion, with a resource and its parent");

	/* An active row does go with its parent. */
	parent = column_named(change.before->columns, psprintf("%s_id", arguments[1]));
	if (record_exists(arguments[1], row_id(change.before, parent)))
	{
		Datum words[] = {
			CStringGetTextDatum(psprintf("an active %s", resource_in_words(arguments[0]))),
			CStringGetTextDatum(psprintf("delete_%s", arguments[0]))};

		run_as_owner(change.event, "SELECT defakto._refuse_in_use($1, $2)", 2,
					 (Oid[]){TEXTOID, TEXTOID}, words, NULL);
	}
	return PointerGetDatum(change.tuple);
}
