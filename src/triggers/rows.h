/*
 * rows.h
 *	  The rows that a trigger is given, read as to_jsonb would show them.
 */
#ifndef DEFAKTO_ROWS_H
#define DEFAKTO_ROWS_H

#include "commands/trigger.h"
#include "utils/jsonb.h"

#include "compat.h"

typedef struct Row
{
	TupleDesc columns;
	Datum *values;
	bool *nulls;
} Row;

/* What a row trigger was fired for. */
typedef struct Change
{
	TriggerData *event;
	Row *before;	 /* NULL for an INSERT */
	Row *after;		 /* NULL for a DELETE */
	HeapTuple tuple; /* what a BEFORE trigger returns to let it go ahead */
} Change;

BEGIN_PRIVATE
extern Change change_of(FunctionCallInfo fcinfo);
extern bool change_alters(const Change *change, AttrNumber column);
extern AttrNumber column_named(TupleDesc columns, const char *name);
extern const char *column_name(TupleDesc columns, AttrNumber column);
extern Row *row_of(TupleDesc columns, HeapTuple tuple);
extern const pg_uuid_t *row_id(const Row *row, AttrNumber column);
extern char *row_text(const Row *row, AttrNumber column);
extern Jsonb *row_json(const Row *row, const List *columns);
extern char *json_text(const JsonbValue *value);
extern JsonbValue *json_field(JsonbContainer *object, const char *name);
END_PRIVATE

#endif
