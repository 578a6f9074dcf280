/*
 * restore.c
 *	  Suspending foreign keys and ordinary triggers while a dump is restored.
 *
 * An extension's tables have their keys and triggers before their rows arrive, and pg_restore -j
 * loads them in any order. So for each INSERT or COPY of a restore, the session becomes a replica:
 * foreign keys are not checked, and nothing is filled in or audited. Only triggers that are enabled
 * ALWAYS still fire, as they do under logical replication.
 *
 * Every dump turns off both row_security and check_function_bodies, but so does a migration that
 * begins with a dumped schema. So the statement must also have a dump's form: sent by the client
 * itself, writing this one table, and giving the rows' ids. Only a superuser, who could set
 * session_replication_role anyway, is believed.
 *
 * The setting comes back when that statement ends: by its AFTER trigger, without which nothing is
 * suspended, or by the rollback that follows an error.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "catalog/namespace.h"
#include "catalog/partition.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "miscadmin.h"
#include "parser/parse_relation.h"
#include "parser/parsetree.h"
#include "tcop/pquery.h"
#include "utils/fmgrprotos.h"
#include "utils/guc.h"
#include "utils/rel.h"
#include "utils/rls.h"

#include "identity/identity.h"
#include "triggers/restore.h"

/* What session_replication_role was, while a statement has it suspended. */
static const char *role_before = NULL;

static bool
is_or_holds(Oid target, Relation table)
{
	return target == RelationGetRelid(table) ||
		   (table->rd_rel->relispartition &&
			list_member_oid(get_partition_ancestors(RelationGetRelid(table)), target));
}

static bool
is_dumped_copy(const CopyStmt *copy, Relation table, int id)
{
	return copy->is_from && copy->whereClause == NULL &&
		   is_or_holds(RangeVarGetRelid(copy->relation, NoLock, true), table) &&
		   (id == InvalidAttrNumber || copy->attlist == NIL ||
			list_member(copy->attlist, makeString("id")));
}

static bool
is_dumped_insert(const PlannedStmt *insert, Relation table, int id)
{
	RangeTblEntry *target;
	const Bitmapset *given;

	if (insert->hasModifyingCTE || insert->hasReturning || !IsA(insert->planTree, ModifyTable) ||
		((ModifyTable *) insert->planTree)->onConflictAction == ONCONFLICT_UPDATE)
		return false;

	target = rt_fetch(linitial_int(insert->resultRelations), insert->rtable);
#if PG_VERSION_NUM >= 160000
	given = getRTEPermissionInfo(insert->permInfos, target)->insertedCols;
#else
	given = target->insertedCols;
#endif
	return is_or_holds(target->relid, table) &&
		   (id == InvalidAttrNumber ||
			bms_is_member(id - FirstLowInvalidHeapAttributeNumber, given));
}

/*
 * Whether the client's statement writes this table as a dump does, giving column "id" if that is
 * valid. A function's statement has no portal of its own, unless it returns rows.
 */
static bool
is_dumped_statement(Relation table, int id)
{
	const PlannedStmt *statement;

	if (ActivePortal == NULL || list_length(ActivePortal->stmts) != 1)
		return false;
	statement = linitial_node(PlannedStmt, ActivePortal->stmts);
	if (statement->commandType == CMD_UTILITY)
		return IsA(statement->utilityStmt, CopyStmt) &&
			   is_dumped_copy((CopyStmt *) statement->utilityStmt, table, id);
	return statement->commandType == CMD_INSERT && is_dumped_insert(statement, table, id);
}

static bool
will_fire_after(const TriggerData *event)
{
	const TriggerDesc *triggers = event->tg_relation->trigdesc;

	for (int i = 0; i < triggers->numtriggers; i++)
	{
		const Trigger *other = &triggers->triggers[i];

		if (other->tgfoid == event->tg_trigger->tgfoid &&
			other->tgenabled == TRIGGER_FIRES_ALWAYS && other->tgqual == NULL &&
			TRIGGER_TYPE_MATCHES(other->tgtype, TRIGGER_TYPE_STATEMENT, TRIGGER_TYPE_AFTER,
								 TRIGGER_TYPE_INSERT))
			return true;
	}
	return false;
}

/* Whether a dump's own statement is loading the table. */
bool
is_restoring(Relation table)
{
	return !row_security && !check_function_bodies && superuser_arg(GetOuterUserId()) &&
		   superuser() && is_dumped_statement(table, InvalidAttrNumber) &&
		   identity_is_system(identity_current());
}

static bool
should_suspend(const TriggerData *event)
{
	Relation table = event->tg_relation;

	return SessionReplicationRole != SESSION_REPLICATION_ROLE_REPLICA && is_restoring(table) &&
		   is_dumped_statement(table, attnameAttNum(table, "id", false)) && will_fire_after(event);
}

static void
set_replication_role(const char *role)
{
	(void) set_config_option("session_replication_role", role, PGC_SUSET, PGC_S_SESSION,
							 GUC_ACTION_LOCAL, true, 0, false);
}

static void
forget_role(void *arg)
{
	role_before = NULL;
}

static void
suspend(void)
{
	MemoryContextCallback *callback =
		MemoryContextAllocZero(ActivePortal->portalContext, sizeof(MemoryContextCallback));

	/* However the statement ends, its portal goes before the next one starts. */
	callback->func = forget_role;
	MemoryContextRegisterResetCallback(ActivePortal->portalContext, callback);
	role_before = SessionReplicationRole == SESSION_REPLICATION_ROLE_LOCAL ? "local" : "origin";
	set_replication_role("replica");
}

/* Fires before and after each INSERT statement. */
PG_FUNCTION_INFO_V1(defakto_stand_down);
Datum
defakto_stand_down(PG_FUNCTION_ARGS)
{
	const TriggerData *event = (TriggerData *) fcinfo->context;

	if (!CALLED_AS_TRIGGER(fcinfo))
		elog(ERROR, "not called by the trigger manager");

	/* What a trigger inserts is part of the statement that fired it. */
	if (DatumGetInt32(DirectFunctionCall1(pg_trigger_depth, (Datum) 0)) > 1)
		return PointerGetDatum(NULL);

	if (!TRIGGER_FIRED_BEFORE(event->tg_event))
	{
		if (role_before != NULL)
			set_replication_role(role_before);
		role_before = NULL;
	}
	else if (role_before != NULL)
		ereport(ERROR,
				(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				 errmsg("cannot insert into \"%s\" from within a statement that restores rows",
						RelationGetRelationName(event->tg_relation)),
				 errdetail("The change would be neither checked nor audited."),
				 errhint("If this is no restore, turn row_security or check_function_bodies on.")));
	else if (should_suspend(event))
		suspend();
	return PointerGetDatum(NULL);
}
