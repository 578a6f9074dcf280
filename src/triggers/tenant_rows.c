/*
 * tenant_rows.c
 *	  Organizations and realms come and go with the rows of the user's tables of tenants and teams.
 *
 * They do so in AFTER triggers, when it is certain that the row was stored, and with which key. The
 * columns are named only in a trigger's condition, where the server follows them through renames
 * and into partitions.
 *
 * The work is done by SECURITY DEFINER functions that nobody else may call. They are given text and
 * never the row, whose types could bring code of the table's owner with them. Whoever owns a table
 * can put these triggers on it, so those functions rely on no policy.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "commands/trigger.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/rel.h"
#include "utils/rls.h"

#include "cache/scan.h"
#include "checks/new_rows.h"
#include "model/keys.h"
#include "triggers/restore.h"

static NORETURN void
report_misuse(void)
{
	ereport(ERROR, (errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
					errmsg("this function works only in the triggers that "
						   "defakto.protect_tenants() and defakto.protect_teams() make")));
}

static const TriggerData *
row_event(FunctionCallInfo fcinfo)
{
	const TriggerData *event = (TriggerData *) fcinfo->context;

	if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_FOR_ROW(event->tg_event) ||
		event->tg_trigger->tgqual == NULL)
		report_misuse();

	/* Any role may create a temporary table. */
	if (event->tg_relation->rd_rel->relpersistence == RELPERSISTENCE_TEMP)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("a temporary table cannot hold tenants or teams")));
	return event;
}

/* What the nth column of the trigger's condition names: an id, or "key:" and a key. */
static Datum
column_reference(const TriggerData *event, int n)
{
	List *columns = pull_var_clause(stringToNode(event->tg_trigger->tgqual), 0);
	const Var *column = n < list_length(columns) ? list_nth(columns, n) : NULL;
	Oid type = column ? key_type(column->vartype, column->varcollid) : InvalidOid;
	Word spelling;
	Datum value;
	bool isnull;

	if (column == NULL || !OidIsValid(type) || !TRIGGER_FIRED_AFTER(event->tg_event) ||
		TRIGGER_FIRED_BY_UPDATE(event->tg_event))
		report_misuse();
	value = heap_getattr(event->tg_trigtuple, column->varattno,
						 RelationGetDescr(event->tg_relation), &isnull);
	if (isnull)
		report_misuse();
	value_spell(&spelling, type, value);
	return CStringGetTextDatum(psprintf("%s%s", type == UUIDOID ? "" : KEY_PREFIX, spelling.data));
}

/* Calls a function of schema defakto whose arguments are one or two references. */
static void
call_definer(const char *name, const TriggerData *event, int count)
{
	Oid function = extension_function(name, count, (Oid[]){TEXTOID, TEXTOID});
	Datum organization = column_reference(event, 0);

	if (count == 1)
		OidFunctionCall1Coll(function, DEFAULT_COLLATION_OID, organization);
	else
		OidFunctionCall2Coll(function, DEFAULT_COLLATION_OID, organization,
							 column_reference(event, 1));
}

/* AFTER INSERT or AFTER DELETE, WHEN (key IS NOT NULL). */
PG_FUNCTION_INFO_V1(defakto_follow_tenant);
Datum
defakto_follow_tenant(PG_FUNCTION_ARGS)
{
	const TriggerData *event = row_event(fcinfo);
	Oid table = RelationGetRelid(event->tg_relation);
	const Identity *who = identity_current();

	if (TRIGGER_FIRED_BY_DELETE(event->tg_event))
		call_definer("_delete_tenant", event, 1);
	else if (who->acting || check_enable_rls(table, InvalidOid, true) == RLS_ENABLED)
	{
		require_may_sign_up(who);
		OidFunctionCall2Coll(extension_function("_sign_up", 2, (Oid[]){REGCLASSOID, TEXTOID}),
							 DEFAULT_COLLATION_OID, ObjectIdGetDatum(table),
							 column_reference(event, 0));
	}
	return PointerGetDatum(NULL);
}

/* AFTER INSERT or AFTER DELETE, WHEN (organization IS NOT NULL AND key IS NOT NULL). */
PG_FUNCTION_INFO_V1(defakto_follow_team);
Datum
defakto_follow_team(PG_FUNCTION_ARGS)
{
	const TriggerData *event = row_event(fcinfo);

	/* A dump of data alone is loaded with the triggers in place, and has the realms in it. */
	if (!is_restoring(event->tg_relation))
		call_definer(TRIGGER_FIRED_BY_DELETE(event->tg_event) ? "_delete_team" : "_add_team", event,
					 2);
	return PointerGetDatum(NULL);
}

/* BEFORE UPDATE, WHEN a column that names the row's organization or realm changes. */
PG_FUNCTION_INFO_V1(defakto_keep_key);
Datum
defakto_keep_key(PG_FUNCTION_ARGS)
{
	Relation table = row_event(fcinfo)->tg_relation;

	ereport(ERROR,
			(errcode(ERRCODE_CHECK_VIOLATION),
			 errmsg("the key of a row of \"%s\" cannot be changed", RelationGetRelationName(table)),
			 errdetail("The row is an organization, or a realm of one, and stays that one."),
			 errtable(table)));
}
