/*
 * rows.c
 *	  The rows that a trigger is given, read as to_jsonb would show them.
 *
 * The audit log holds rows as JSON, with times in UTC, and a column has changed if its JSON has.
 * The types that most columns have are converted here, and the rest by to_jsonb itself. A column
 * that a table lacks has the number InvalidAttrNumber, and reads as NULL.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/json.h"
#include "utils/numeric.h"
#include "utils/rel.h"

#include "cache/names.h"
#include "triggers/rows.h"

Row *
row_of(TupleDesc columns, HeapTuple tuple)
{
	Row *row = palloc(sizeof(Row));

	row->columns = columns;
	row->values = palloc(columns->natts * sizeof(Datum));
	row->nulls = palloc(columns->natts * sizeof(bool));
	heap_deform_tuple(tuple, columns, row->values, row->nulls);
	return row;
}

Change
change_of(FunctionCallInfo fcinfo)
{
	TriggerData *event = (TriggerData *) fcinfo->context;
	Change change = {event};
	TupleDesc columns;

	if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_FOR_ROW(event->tg_event))
		elog(ERROR, "not called by the trigger manager for a row");

	columns = RelationGetDescr(event->tg_relation);
	change.tuple =
		TRIGGER_FIRED_BY_UPDATE(event->tg_event) ? event->tg_newtuple : event->tg_trigtuple;
	if (!TRIGGER_FIRED_BY_INSERT(event->tg_event))
		change.before = row_of(columns, event->tg_trigtuple);
	if (!TRIGGER_FIRED_BY_DELETE(event->tg_event))
		change.after = row_of(columns, change.tuple);
	return change;
}

AttrNumber
column_named(TupleDesc columns, const char *name)
{
	int number = name ? SPI_fnumber(columns, name) : InvalidAttrNumber;

	return (AttrNumber) Max(number, InvalidAttrNumber);
}

const char *
column_name(TupleDesc columns, AttrNumber column)
{
	return NameStr(TupleDescAttr(columns, column - 1)->attname);
}

static bool
is_null(const Row *row, AttrNumber column)
{
	return row == NULL || column == InvalidAttrNumber || row->nulls[column - 1];
}

const pg_uuid_t *
row_id(const Row *row, AttrNumber column)
{
	if (is_null(row, column))
		return NULL;
	if (TupleDescAttr(row->columns, column - 1)->atttypid != UUIDOID)
		elog(ERROR, "column \"%s\" is not a uuid", column_name(row->columns, column));
	return DatumGetUUIDP(row->values[column - 1]);
}

static JsonbValue
json_string(const char *data, int len)
{
	return (JsonbValue){.type = jbvString, .val.string = {len, unconstify(char *, data)}};
}

static JsonbValue
json_of_any_type(Datum datum, Oid type)
{
	int settings = NewGUCNestLevel();
	FmgrInfo to_jsonb;
	JsonbValue value;
	Jsonb *json;

	fmgr_info(F_TO_JSONB, &to_jsonb);
	to_jsonb.fn_expr =
		(Node *) makeFuncExpr(F_TO_JSONB, JSONBOID, list_make1(makeNullConst(type, -1, InvalidOid)),
							  InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);
	(void) set_config_option("TimeZone", "UTC", PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true,
							 0, false);
	json = DatumGetJsonbP(FunctionCall1(&to_jsonb, datum));
	AtEOXact_GUC(true, settings);

	if (!JsonbExtractScalar(&json->root, &value))
		JsonbToJsonbValue(json, &value);
	return value;
}

static JsonbValue
json_of(const Row *row, AttrNumber column)
{
	static const int utc = 0;
	const char *string;
	const text *words;
	Datum datum;
	Oid type;

	if (is_null(row, column))
		return (JsonbValue){.type = jbvNull};

	datum = row->values[column - 1];
	type = TupleDescAttr(row->columns, column - 1)->atttypid;
	switch (type)
	{
		case BOOLOID:
			return (JsonbValue){.type = jbvBool, .val.boolean = DatumGetBool(datum)};
		case INT8OID:
			return (JsonbValue){.type = jbvNumeric,
								.val.numeric = int64_to_numeric(DatumGetInt64(datum))};
		case TEXTOID:
			words = DatumGetTextPP(datum);
			return json_string(TEXT_BYTES(words));
		case UUIDOID:
			string = id_to_cstring(DatumGetUUIDP(datum));
			return json_string(string, (int) strlen(string));
		case TIMESTAMPTZOID:
			string = JsonEncodeDateTime(NULL, datum, TIMESTAMPTZOID, &utc);
			return json_string(string, (int) strlen(string));
		default:
			return json_of_any_type(datum, type);
	}
}

/* Whether the new row differs from the old in this column. An INSERT alters those that it sets. */
bool
change_alters(const Change *change, AttrNumber column)
{
	const Row *before = change->before;
	const Row *after = change->after;
	Form_pg_attribute attribute = TupleDescAttr(after->columns, column - 1);
	JsonbValue old;
	JsonbValue new;

	/* A BEFORE trigger does not see what a generated column is going to be. */
	if (attribute->attgenerated || (is_null(before, column) && is_null(after, column)))
		return false;
	if (!is_null(before, column) && !is_null(after, column) &&
		datum_image_eq(before->values[column - 1], after->values[column - 1], attribute->attbyval,
					   attribute->attlen))
		return false;
	if (attribute->atttypid == TEXTOID || attribute->atttypid == BOOLOID)
		return true;

	old = json_of(before, column);
	new = json_of(after, column);
	return compareJsonbContainers(&JsonbValueToJsonb(&old)->root, &JsonbValueToJsonb(&new)->root) !=
		   0;
}

/* NULL if the object has no such field. */
JsonbValue *
json_field(JsonbContainer *object, const char *name)
{
	return getKeyJsonValueFromContainer(object, name, (int) strlen(name), NULL);
}

/* As the operator ->> gives it. */
char *
json_text(const JsonbValue *value)
{
	if (value == NULL || value->type == jbvNull)
		return NULL;
	if (value->type == jbvString)
		return pnstrdup(value->val.string.val, value->val.string.len);
	if (value->type == jbvBool)
		return pstrdup(value->val.boolean ? "true" : "false");
	return JsonbToCString(NULL, &JsonbValueToJsonb(unconstify(JsonbValue *, value))->root, -1);
}

char *
row_text(const Row *row, AttrNumber column)
{
	JsonbValue value = json_of(row, column);

	return json_text(&value);
}

/* An object of the columns with these numbers. */
Jsonb *
row_json(const Row *row, const List *columns)
{
	JsonbParseState *state = NULL;

	pushJsonbValue(&state, WJB_BEGIN_OBJECT, NULL);
	for (int i = 0; i < list_length(columns); i++)
	{
		AttrNumber column = (AttrNumber) list_nth_int(columns, i);
		const char *name = column_name(row->columns, column);
		JsonbValue key = json_string(name, (int) strlen(name));
		JsonbValue value = json_of(row, column);

		pushJsonbValue(&state, WJB_KEY, &key);
		pushJsonbValue(&state, WJB_VALUE, &value);
	}
	return JsonbValueToJsonb(pushJsonbValue(&state, WJB_END_OBJECT, NULL));
}
