/*
 * audit_log.c
 *	  Appending to defakto.audit_log.
 *
 * Starting an executor for each entry would cost more than the change that it records. So an entry
 * is stored as logical replication stores a row, with ExecSimpleRelationInsert. That is all that
 * an INSERT would do only while the table is as it was installed. Once a superuser has given it
 * anything that runs code, such as a trigger or an index on an expression, entries go through SQL.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/dependency.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_trigger.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "lib/stringinfo.h"
#include "rewrite/rewriteHandler.h"
#include "utils/inval.h"
#include "utils/rel.h"

#include "cache/scan.h"
#include "triggers/audit_log.h"
#include "triggers/owner_sql.h"
#include "triggers/rows.h"

/* The columns id and occurred_at come first. */
#define DEFAULTED 2

static const struct
{
	const char *name;
	Oid type;
} fields[LOG_FIELDS] = {
	[LOG_ORGANIZATION_ID] = {"organization_id", UUIDOID},
	[LOG_REALM_ID] = {"realm_id", UUIDOID},
	[LOG_PRINCIPAL] = {"principal", TEXTOID},
	[LOG_DB_ROLE] = {"db_role", TEXTOID},
	[LOG_ACTION] = {"action", TEXTOID},
	[LOG_TARGET_TABLE] = {"target_table", TEXTOID},
	[LOG_TARGET_ID] = {"target_id", UUIDOID},
	[LOG_TARGET] = {"target", TEXTOID},
	[LOG_BEFORE] = {"before", JSONBOID},
	[LOG_AFTER] = {"after", JSONBOID},
	[LOG_READ_ACTION] = {"read_action", TEXTOID},
	[LOG_REALM_READ_ACTION] = {"realm_read_action", TEXTOID},
};

/* What was found when the table was last examined. */
static struct
{
	bool listening;
	Oid table; /* InvalidOid once it may have changed */
	bool is_plain;
	Oid defaults[DEFAULTED]; /* the server's functions that give them */
} examined;

static void
hear_relation(Datum arg, Oid relid)
{
	if (!OidIsValid(relid) || relid == examined.table)
		examined.table = InvalidOid;
}

static bool
has_plain_columns(Relation log)
{
	TupleDesc columns = RelationGetDescr(log);

	if (columns->natts != DEFAULTED + LOG_FIELDS || columns->constr == NULL ||
		columns->constr->num_check > 0)
		return false;
	for (int i = 0; i < LOG_FIELDS; i++)
		if (column_named(columns, fields[i].name) != DEFAULTED + i + 1 ||
			TupleDescAttr(columns, DEFAULTED + i)->atttypid != fields[i].type)
			return false;
	for (int i = 0; i < DEFAULTED; i++)
	{
		FuncExpr *call = (FuncExpr *) build_column_default(log, i + 1);

		if (call == NULL || !IsA(call, FuncExpr) || call->args != NIL ||
			call->funcid >= FirstGenbkiObjectId)
			return false;
		examined.defaults[i] = call->funcid;
	}
	return true;
}

static bool
has_plain_indexes(Relation log)
{
	List *indexes = RelationGetIndexList(log);
	bool plain = true;

	for (int i = 0; i < list_length(indexes); i++)
	{
		Relation index = index_open(list_nth_oid(indexes, i), AccessShareLock);

		plain &= RelationGetIndexExpressions(index) == NIL &&
				 RelationGetIndexPredicate(index) == NIL && !index->rd_index->indisexclusion;
		index_close(index, AccessShareLock);
	}
	return plain;
}

/* Our own statement triggers have already fired for the statement that is being logged. */
static bool
has_plain_triggers(Relation log)
{
	TriggerDesc *triggers = CopyTriggerDesc(log->trigdesc);
	Oid extension = getExtensionOfObject(RelationRelationId, RelationGetRelid(log));

	for (int i = 0; triggers != NULL && i < triggers->numtriggers; i++)
		if (TRIGGER_FOR_ROW(triggers->triggers[i].tgtype) || !OidIsValid(extension) ||
			getExtensionOfObject(ProcedureRelationId, triggers->triggers[i].tgfoid) != extension)
			return false;
	return true;
}

static bool
is_plain(Relation log)
{
	if (unlikely(!examined.listening))
		CacheRegisterRelcacheCallback(hear_relation, (Datum) 0);
	examined.listening = true;

	if (unlikely(examined.table != RelationGetRelid(log)))
	{
		/* In this order, neither an error nor an invalidation meanwhile leaves a wrong "yes". */
		examined.is_plain = false;
		examined.table = RelationGetRelid(log);
		examined.is_plain = log->rd_rel->relkind == RELKIND_RELATION && log->rd_rules == NULL &&
							has_plain_columns(log) && has_plain_indexes(log) &&
							has_plain_triggers(log);
	}
	return examined.is_plain;
}

static void
store(Relation log, const LogEntry entry)
{
	EState *estate = CreateExecutorState();
	MemoryContext caller = MemoryContextSwitchTo(estate->es_query_cxt);
	ResultRelInfo *target = makeNode(ResultRelInfo);
	TupleTableSlot *slot = MakeSingleTupleTableSlot(RelationGetDescr(log), &TTSOpsVirtual);

	for (int i = 0; i < DEFAULTED; i++)
	{
		slot->tts_values[i] = OidFunctionCall0(examined.defaults[i]);
		slot->tts_isnull[i] = false;
	}
	for (int i = 0; i < LOG_FIELDS; i++)
	{
		slot->tts_values[DEFAULTED + i] = PointerGetDatum(entry[i]);
		slot->tts_isnull[DEFAULTED + i] = entry[i] == NULL;
	}
	ExecStoreVirtualTuple(slot);

	InitResultRelInfo(target, log, 0, NULL, 0);
	ExecOpenIndices(target, false);
	ExecSimpleRelationInsert(target, estate, slot);
	ExecCloseIndices(target);

	ExecDropSingleTupleTableSlot(slot);
	MemoryContextSwitchTo(caller);
	FreeExecutorState(estate);
}

static void
insert(const TriggerData *event, const LogEntry entry)
{
	StringInfoData statement;
	Oid types[LOG_FIELDS];
	Datum values[LOG_FIELDS];
	char nulls[LOG_FIELDS];

	initStringInfo(&statement);
	for (int i = 0; i < LOG_FIELDS; i++)
		appendStringInfo(&statement, "%s%s", i > 0 ? ", " : "INSERT INTO defakto.audit_log (",
						 fields[i].name);
	for (int i = 0; i < LOG_FIELDS; i++)
	{
		appendStringInfo(&statement, "%s$%d", i > 0 ? ", " : ") VALUES (", i + 1);
		types[i] = fields[i].type;
		values[i] = PointerGetDatum(entry[i]);
		nulls[i] = entry[i] ? ' ' : 'n';
	}
	appendStringInfoChar(&statement, ')');
	run_as_owner(event, statement.data, LOG_FIELDS, types, values, nulls);
}

void
audit_log_append(const TriggerData *event, const LogEntry entry)
{
	Relation log = table_open(extension_relation("audit_log"), RowExclusiveLock);

	if (is_plain(log))
		store(log, entry);
	else
		insert(event, entry);
	table_close(log, NoLock);
}
