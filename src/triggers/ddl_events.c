/*
 * ddl_events.c
 *	  The event trigger that finds which tables a DDL statement names, before it runs and after.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/relation.h"
#include "access/table.h"
#include "catalog/namespace.h"
#include "catalog/pg_type.h"
#include "commands/event_trigger.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "cache/scan.h"
#include "planner/partial_reads.h"
#include "triggers/keep_protection.h"

#define CITUS_APPLICATION "citus_internal"

static Oid
table_named(const RangeVar *name)
{
	return name ? RangeVarGetRelid(name, NoLock, true) : InvalidOid;
}

static void
before_change(const RangeVar *name)
{
	Oid relid = table_named(name);

	if (!OidIsValid(relid))
		return;
	note_table_before_change(relid);
	if (!keep_protection && has_our_policy(relid))
		note_table_event(relid, "released");
}

static void
before_drop(const DropStmt *drop)
{
	bool is_part = drop->removeType == OBJECT_POLICY || drop->removeType == OBJECT_TRIGGER;

	for (int i = 0; (is_part || drop->removeType == OBJECT_TABLE) && i < list_length(drop->objects);
		 i++)
	{
		List *name = list_copy(list_nth(drop->objects, i));

		before_change(makeRangeVarFromNameList(is_part ? list_delete_last(name) : name));
	}
}

static bool
is_own_protected(Oid relid)
{
	Relation table = OidIsValid(relid) && has_our_policy(relid)
						 ? try_relation_open(relid, AccessShareLock)
						 : NULL;
	bool owns = table != NULL && has_privs_of_role(GetUserId(), table->rd_rel->relowner);

	if (table != NULL)
		relation_close(table, AccessShareLock);
	return owns;
}

/* The server has yet to check who owns the tables. after_attach protects the partition again. */
static void
before_attach(const RangeVar *child, const RangeVar *parent)
{
	Oid types[] = {REGCLASSOID, REGCLASSOID};
	Oid child_id = table_named(child);
	Oid parent_id = table_named(parent);

	if (keep_protection && !is_dump_script() && is_own_protected(child_id) &&
		is_own_protected(parent_id))
		OidFunctionCall2(extension_function("_before_attach", lengthof(types), types),
						 ObjectIdGetDatum(child_id), ObjectIdGetDatum(parent_id));
}

/* A detached partition loses its parent's triggers, which is no damage. */
static void
before_alter(const AlterTableStmt *alter)
{
	before_change(alter->relation);
	for (int i = 0; i < list_length(alter->cmds); i++)
	{
		const AlterTableCmd *command = list_nth(alter->cmds, i);
		Oid partition = InvalidOid;

		if (command->subtype == AT_AttachPartition && alter->objtype == OBJECT_TABLE)
			before_attach(castNode(PartitionCmd, command->def)->name, alter->relation);
		if (command->subtype == AT_DetachPartition ||
			command->subtype == AT_DetachPartitionFinalize)
			partition = table_named(castNode(PartitionCmd, command->def)->name);
		if (OidIsValid(partition) && has_our_policy(partition))
			note_table_event(partition, "released");
	}
}

/* The schema or the name is NULL if it stays. If the statement fails, so does this. */
static void
before_rename(const RangeVar *old, const char *schema, const char *name)
{
	Oid types[] = {TEXTOID, TEXTOID};
	Oid relid = table_named(old);
	const char *old_schema;

	before_change(old);
	if (!OidIsValid(relid) || (schema == NULL && name == NULL))
		return;
	old_schema = get_namespace_name(get_rel_namespace(relid));
	if (old_schema != NULL)
		OidFunctionCall2(extension_function("_copy_waivers", lengthof(types), types),
						 CStringGetTextDatum(quote_qualified_identifier(old_schema, old->relname)),
						 CStringGetTextDatum(quote_qualified_identifier(
							 schema ? schema : old_schema, name ? name : old->relname)));
}

/* Each of its tables gives up its name. */
static void
before_schema_rename(const char *schema)
{
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple row;

	ScanKeyInit(&key, Anum_pg_class_relnamespace, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(get_namespace_oid(schema, true)));
	scan = systable_beginscan(catalog, InvalidOid, false, NULL, 1, &key);
	while (HeapTupleIsValid(row = systable_getnext(scan)))
		if (((Form_pg_class) GETSTRUCT(row))->relrowsecurity)
			note_table_before_change(((Form_pg_class) GETSTRUCT(row))->oid);
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
}

static const char *
new_relation_name(const RenameStmt *rename)
{
	ObjectType type = rename->renameType;

	return type == OBJECT_TABLE || type == OBJECT_VIEW || type == OBJECT_MATVIEW ? rename->newname
																				 : NULL;
}

static void
before_statement(Node *statement)
{
	switch (nodeTag(statement))
	{
		case T_AlterTableStmt:
			before_alter((AlterTableStmt *) statement);
			break;
		case T_DropStmt:
			before_drop((DropStmt *) statement);
			break;
		case T_RenameStmt:
			if (((RenameStmt *) statement)->renameType == OBJECT_SCHEMA)
				before_schema_rename(((RenameStmt *) statement)->subname);
			before_rename(((RenameStmt *) statement)->relation, NULL,
						  new_relation_name((RenameStmt *) statement));
			break;
		case T_AlterObjectSchemaStmt:
			before_rename(((AlterObjectSchemaStmt *) statement)->relation,
						  ((AlterObjectSchemaStmt *) statement)->newschema, NULL);
			break;
		case T_CreatePolicyStmt:
			before_change(((CreatePolicyStmt *) statement)->table);
			break;
		case T_AlterPolicyStmt:
			before_change(((AlterPolicyStmt *) statement)->table);
			break;
		case T_CreateTrigStmt:
			before_change(((CreateTrigStmt *) statement)->relation);
			break;
		default:
			break;
	}
}

static void
protect_like_parent(const RangeVar *child, const RangeVar *parent)
{
	Oid types[] = {REGCLASSOID, REGCLASSOID};
	Oid parent_id = table_named(parent);

	if (OidIsValid(parent_id) && has_our_policy(parent_id))
		OidFunctionCall2(extension_function("_protect_heir", lengthof(types), types),
						 ObjectIdGetDatum(table_named(child)), ObjectIdGetDatum(parent_id));
}

/* For a table that existed before, and so may have protection of its own. */
static void
after_attach(const RangeVar *child, const RangeVar *parent)
{
	Oid types[] = {REGCLASSOID, REGCLASSOID};
	Oid child_id = table_named(child);
	Oid parent_id = table_named(parent);

	if (OidIsValid(child_id) && OidIsValid(parent_id) && has_our_policy(child_id) &&
		!has_our_policy(parent_id))
		OidFunctionCall2(extension_function("_refuse_open_parent", lengthof(types), types),
						 ObjectIdGetDatum(child_id), ObjectIdGetDatum(parent_id));
	protect_like_parent(child, parent);
}

/* The name may now mean a table earlier in the search path than the one that was created. */
static void
after_create(const CreateStmt *create)
{
	RangeVar *table;

	if (create->inhRelations == NIL)
		return;
	table = copyObject(create->relation);
	table->schemaname = get_namespace_name(RangeVarGetCreationNamespace(table));
	for (int i = 0; i < list_length(create->inhRelations); i++)
		protect_like_parent(table, list_nth(create->inhRelations, i));
}

static void
after_alter(const AlterTableStmt *alter)
{
	Oid types[] = {REGCLASSOID};
	Oid relid = table_named(alter->relation);
	bool adds_keys = false;

	for (int i = 0; i < list_length(alter->cmds); i++)
	{
		const AlterTableCmd *command = list_nth(alter->cmds, i);

		if (command->subtype == AT_AttachPartition && alter->objtype == OBJECT_TABLE)
			after_attach(castNode(PartitionCmd, command->def)->name, alter->relation);
		else if (command->subtype == AT_AddInherit)
			after_attach(alter->relation, castNode(RangeVar, command->def));
		adds_keys |= command->subtype == AT_AddConstraint || command->subtype == AT_AddColumn;
	}
	if (adds_keys && OidIsValid(relid) && has_our_policy(relid))
		OidFunctionCall1(extension_function("_check_new_keys", lengthof(types), types),
						 ObjectIdGetDatum(relid));
}

PG_FUNCTION_INFO_V1(defakto_watch_ddl);
Datum
defakto_watch_ddl(PG_FUNCTION_ARGS)
{
	const EventTriggerData *event = (EventTriggerData *) fcinfo->context;
	bool starts;

	if (!CALLED_AS_EVENT_TRIGGER(fcinfo))
		elog(ERROR, "not called by the event trigger manager");
	starts = strcmp(event->event, "ddl_command_start") == 0;
	if (IsA(event->parsetree, AlterTableStmt))
		note_alter_table(starts);

	/* A Citus worker repeats, step by step, what its coordinator has judged. */
	if (strncmp(application_name, CITUS_APPLICATION, strlen(CITUS_APPLICATION)) == 0)
		PG_RETURN_VOID();

	if (starts)
		before_statement(event->parsetree);
	else if (keep_protection && !is_dump_script())
	{
		/* A CreateForeignTableStmt begins with a CreateStmt. */
		if (IsA(event->parsetree, CreateStmt) || IsA(event->parsetree, CreateForeignTableStmt))
			after_create((CreateStmt *) event->parsetree);
		else if (IsA(event->parsetree, AlterTableStmt))
			after_alter((AlterTableStmt *) event->parsetree);
		else if (IsA(event->parsetree, CreateSchemaStmt) &&
				 ((CreateSchemaStmt *) event->parsetree)->schemaElts != NIL)
			OidFunctionCall0(extension_function("_protect_new_heirs", 0, NULL));
	}
	PG_RETURN_VOID();
}
