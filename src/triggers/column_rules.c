/*
 * column_rules.c
 *	  Which columns of the extension's tables may change, and who may change them.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "lib/stringinfo.h"
#include "utils/builtins.h"
#include "utils/rel.h"
#include "utils/rls.h"

#include "triggers/declaration.h"
#include "triggers/owner_sql.h"

static int
compare_names(const ListCell *a, const ListCell *b)
{
	return strcmp(lfirst(a), lfirst(b));
}

static NORETURN void
refuse_fixed(Relation relation, const Declaration *table, AttrNumber fixed)
{
	TupleDesc columns = RelationGetDescr(relation);
	List *others = NIL;
	StringInfoData list;

	for (int column = 1; column <= columns->natts; column++)
		if (table->changes[column] != NULL)
			others = lappend(others, pstrdup(column_name(columns, column)));
	list_sort(others, compare_names);
	initStringInfo(&list);
	for (int i = 0; i < list_length(others); i++)
		appendStringInfo(&list, "%s%s", i > 0 ? ", " : "", (char *) list_nth(others, i));

	ereport(ERROR, (errcode(ERRCODE_CHECK_VIOLATION),
					errmsg("column \"%s\" of defakto.%s cannot be changed",
						   column_name(columns, fixed), RelationGetRelationName(relation)),
					others ? errdetail("Only these can: %s.", list.data)
						   : errdetail("None of its columns can."),
					errtablecol(relation, fixed)));
}

/* BEFORE UPDATE: refuses, to anyone, a change of a fixed column. */
PG_FUNCTION_INFO_V1(defakto_check_fixed);
Datum
defakto_check_fixed(PG_FUNCTION_ARGS)
{
	Change change = change_of(fcinfo);
	const Declaration *table = declaration_of(change.event);

	for (int i = 0; i < list_length(table->columns); i++)
	{
		AttrNumber column = (AttrNumber) list_nth_int(table->columns, i);

		if (table->changes[column] == NULL && change_alters(&change, column))
			refuse_fixed(change.event->tg_relation, table, column);
	}
	return PointerGetDatum(change.tuple);
}

static void
require_system(const Change *change, AttrNumber column)
{
	Datum task = CStringGetTextDatum(psprintf("set column \"%s\" of defakto.%s",
											  column_name(change->after->columns, column),
											  RelationGetRelationName(change->event->tg_relation)));

	run_as_owner(change->event, "SELECT defakto._require_system($1)", 1, (Oid[]){TEXTOID}, &task,
				 NULL);
}

/* BEFORE INSERT or UPDATE: where policies apply, asks for the right to each column that changes. */
PG_FUNCTION_INFO_V1(defakto_check_columns);
Datum
defakto_check_columns(PG_FUNCTION_ARGS)
{
	Change change = change_of(fcinfo);
	const Declaration *table = declaration_of(change.event);

	if (check_enable_rls(RelationGetRelid(change.event->tg_relation), InvalidOid, true) !=
		RLS_ENABLED)
		return PointerGetDatum(change.tuple);

	for (int i = 0; i < list_length(table->columns); i++)
	{
		AttrNumber column = (AttrNumber) list_nth_int(table->columns, i);
		const Need *need;

		if (table->changes[column] == NULL || !change_alters(&change, column))
			continue;
		need = rule_need(table->changes[column], change.after);
		if (need == NULL)
			require_system(&change, column);
		else if (change.before != NULL)
			need_enforce(need, row_id(change.after, table->organization),
						 row_id(change.after, table->realm));
	}
	return PointerGetDatum(change.tuple);
}
