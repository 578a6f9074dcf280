/*
 * key_rows.c
 *	  Finding the rows of a user's table that carry a key, and the keys that its rows carry.
 *
 * The table is read as the server reads one for a foreign key: as its owner, so that an expression
 * of the owner's that the planner evaluates gains no rights; beneath row security, forced or not;
 * and from the latest snapshot, whatever the isolation level.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "parser/parse_relation.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "model/keys.h"

static Oid
column_key_type(Relation table, const char *column)
{
	int attnum = SPI_fnumber(RelationGetDescr(table), column);
	Oid type = InvalidOid;

	if (attnum > 0)
		type = key_type(attnumTypeId(table, attnum), attnumCollationId(table, attnum));
	if (!OidIsValid(type))
		elog(ERROR, "\"%s\" has no column \"%s\" that holds keys", RelationGetRelationName(table),
			 column);
	return type;
}

/* With one parameter, or none of no type. Leaves the rows in SPI_tuptable. An error restores the
 * user and the settings. */
static void
query_as_owner(Relation table, const char *query, Oid type, Datum value)
{
	Oid user;
	int context;
	int level;
	SPIPlanPtr plan;

	GetUserIdAndSecContext(&user, &context);
	SetUserIdAndSecContext(table->rd_rel->relowner, context | SECURITY_LOCAL_USERID_CHANGE |
														SECURITY_RESTRICTED_OPERATION |
														SECURITY_NOFORCE_RLS);
	level = NewGUCNestLevel();

	plan = SPI_prepare(query, OidIsValid(type) ? 1 : 0, &type);
	if (plan == NULL || SPI_execute_snapshot(plan, &value, NULL, GetLatestSnapshot(),
											 InvalidSnapshot, false, false, 0) != SPI_OK_SELECT)
		elog(ERROR, "could not run \"%s\"", query);

	AtEOXact_GUC(false, level);
	SetUserIdAndSecContext(user, context);
}

/*
 * defakto._rows_with_key(relation, column, key, id): the tableoid of up to two rows of the table
 * and its family. A uuid column is searched for the id and others for the key, unless it is NULL.
 */
PG_FUNCTION_INFO_V1(defakto_rows_with_key);
Datum
defakto_rows_with_key(PG_FUNCTION_ARGS)
{
	ArrayBuildState *holders = initArrayResult(OIDOID, CurrentMemoryContext, false);
	Relation table;
	const char *column;
	Oid type;
	Datum value = PG_GETARG_DATUM(3);

	if (PG_ARGISNULL(0) || PG_ARGISNULL(1))
		elog(ERROR, "only the key and the id may be null");
	table = table_open(PG_GETARG_OID(0), AccessShareLock);
	column = NameStr(*PG_GETARG_NAME(1));
	type = column_key_type(table, column);

	if (type == UUIDOID
			? !PG_ARGISNULL(3)
			: !PG_ARGISNULL(2) &&
				  value_from_spelling(type, text_to_cstring(PG_GETARG_TEXT_PP(2)), &value))
	{
		const char *name = quote_qualified_identifier(
			get_namespace_name(RelationGetNamespace(table)), RelationGetRelationName(table));
		bool isnull;

		SPI_connect();
		query_as_owner(
			table,
			psprintf("SELECT tableoid FROM %s WHERE %s OPERATOR(pg_catalog.=) $1 LIMIT 2", name,
					 quote_identifier(column)),
			type, value);
		for (uint64 i = 0; i < SPI_processed; i++)
			accumArrayResult(
				holders, SPI_getbinval(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, 1, &isnull),
				false, OIDOID, holders->mcontext);
		SPI_finish();
	}
	table_close(table, NoLock);
	return makeArrayResult(holders, CurrentMemoryContext);
}

/* defakto._query_as_owner(relation, query) */
PG_FUNCTION_INFO_V1(defakto_query_as_owner);
Datum
defakto_query_as_owner(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Relation table = table_open(PG_GETARG_OID(0), AccessShareLock);

	InitMaterializedSRF(fcinfo, 0);
	SPI_connect();
	query_as_owner(table, text_to_cstring(PG_GETARG_TEXT_PP(1)), InvalidOid, (Datum) 0);
	if (SPI_tuptable->tupdesc->natts != 2 || SPI_gettypeid(SPI_tuptable->tupdesc, 1) != TEXTOID ||
		SPI_gettypeid(SPI_tuptable->tupdesc, 2) != TEXTOID)
		elog(ERROR, "the query must return two columns of text");
	for (uint64 i = 0; i < SPI_processed; i++)
		tuplestore_puttuple(result->setResult, SPI_tuptable->vals[i]);
	SPI_finish();
	table_close(table, NoLock);
	return (Datum) 0;
}
