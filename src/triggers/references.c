/*
 * references.c
 *	  A foreign key reaches no row of another organization, and no other user's personal row.
 *
 * The triggers of defakto.protect_references name no key and no table: both are read from the
 * catalog by each statement, so those that are added or protected later are covered.
 *
 * A foreign row must not be told from an absent one. So the error is the server's own, and it comes
 * when the server's would: one trigger fires at the end of the statement, and one with the deferred
 * keys. Both are named to fire before the server's, and report absent rows too, as otherwise the
 * key that an error names, of two bad ones, would tell. A row that passes is locked as the key is
 * about to lock it, so that it cannot be exchanged for another in between.
 *
 * The deferred trigger is queued only while a principal acts. A pending event forbids ALTER TABLE,
 * which a migration's UPDATE must not cause. With nobody acting, a foreign row is refused at the
 * end of the statement, and an absent one is left to the key.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/tableam.h"
#include "commands/trigger.h"
#include "miscadmin.h"
#include "parser/parse_relation.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"

#include "checks/execution.h"
#include "checks/recent_keys.h"
#include "checks/row_owners.h"
#include "checks/user_columns.h"

typedef enum Verdict
{
	VERDICT_ALLOWED,
	VERDICT_ABSENT,
	VERDICT_FOREIGN,
	VERDICT_CHANGED /* while it was being judged */
} Verdict;

typedef struct GuardedKey
{
	const ForeignKey *key;
	const Belonging *target; /* from its first use on */
	RecentKeys *held;		 /* targets that are allowed to rows of this owner, and locked */
	RowOwner owner;
} GuardedKey;

/* What a trigger keeps for the length of a statement. */
typedef struct GuardedTable
{
	const Belonging *belonging; /* from its first use on */
	int count;
	GuardedKey keys[FLEXIBLE_ARRAY_MEMBER];
} GuardedTable;

/* One firing. */
typedef struct Write
{
	GuardedTable *table;
	const FmgrInfo *function;
	StoredRow row;
	TupleTableSlot *before; /* NULL for an INSERT */
	Snapshot snapshot;		/* NULL until something is looked up, */
	RowOwner owner;			/* and then this is the row's */
} Write;

static GuardedTable *
guarded_table(Relation relation, MemoryContext lasting)
{
	MemoryContext caller = MemoryContextSwitchTo(lasting);
	List *keys = foreign_keys_of(relation);
	GuardedTable *table =
		palloc0(offsetof(GuardedTable, keys) + list_length(keys) * sizeof(GuardedKey));

	table->count = list_length(keys);
	for (int i = 0; i < table->count; i++)
		table->keys[i].key = list_nth(keys, i);
	MemoryContextSwitchTo(caller);
	return table;
}

static const Belonging *
remembered_belonging(const Write *write, const Belonging **kept, Oid table)
{
	MemoryContext caller = MemoryContextSwitchTo(write->function->fn_mcxt);

	if (*kept == NULL)
		*kept = belonging_of(table);
	MemoryContextSwitchTo(caller);
	return *kept;
}

static const Belonging *
own_belonging(const Write *write)
{
	return remembered_belonging(write, &write->table->belonging,
								RelationGetRelid(write->row.table));
}

static void
take_snapshot(Write *write)
{
	if (write->snapshot != NULL)
		UnregisterSnapshot(write->snapshot);
	write->snapshot = next_command_snapshot();
	row_owner(own_belonging(write), &write->row, write->snapshot, &write->owner);
}

/* A row of the other kind, or of nobody, may point at what is its writer's. */
static bool
may_point_at(const Write *write, const RowOwner *target)
{
	const Identity *who = execution_snapshot(write->function)->identity;
	const RowOwner *row = &write->owner;
	const Member *member;

	if (target->kind == OWNER_NONE)
		return true;
	if (target->kind == row->kind)
		return same_owner(row, target);
	if (!who->acting)
		return true;
	if (target->kind == OWNER_USER)
		return name_in_rows(who, true) != NULL && same_word(&target->spelling, &who->principal);
	member = acting_member(who);
	return member != NULL &&
		   same_owner(target, &(RowOwner){OWNER_ORGANIZATION, true, member->organization});
}

static Verdict
judge(Write *write, const GuardedKey *guarded, const Datum *values)
{
	StoredRow target;
	RowOwner owner;
	Verdict verdict = VERDICT_FOREIGN;

	if (!foreign_key_follow(guarded->key, values, write->snapshot, &target))
		return VERDICT_ABSENT;
	row_owner(guarded->target, &target, write->snapshot, &owner);
	if (may_point_at(write, &owner))
		verdict = stored_row_hold(&target, write->snapshot) ? VERDICT_ALLOWED : VERDICT_CHANGED;
	stored_row_release(&target);
	return verdict;
}

/* Whether the row, in its latest version, is still there and has the same key. */
static bool
still_points(const Write *write, const ForeignKey *key)
{
	Relation table = write->row.table;
	ItemPointerData place = write->row.slot->tts_tid;
	TableScanDesc scan = table_beginscan_tid(table, write->snapshot);
	TupleTableSlot *latest = table_slot_create(table, NULL);
	bool points;

	table_tuple_get_latest_tid(scan, &place);
	table_endscan(scan);
	points = table_tuple_fetch_row_version(table, &place, write->snapshot, latest) &&
			 !foreign_key_differs(key, write->row.slot, latest);
	ExecDropSingleTupleTableSlot(latest);
	return points;
}

static bool
may_read_key(Relation table, const ForeignKey *key)
{
	Oid id = RelationGetRelid(table);

	if (check_enable_rls(id, InvalidOid, true) == RLS_ENABLED)
		return false;
	if (pg_class_aclcheck(id, GetUserId(), ACL_SELECT) == ACLCHECK_OK)
		return true;
	for (int i = 0; i < key->count; i++)
		if (pg_attribute_aclcheck(id, key->columns[i], GetUserId(), ACL_SELECT) != ACLCHECK_OK)
			return false;
	return true;
}

/* The server's error, in the server's translation. */
static NORETURN void
report_absent(Relation table, const ForeignKey *key, const Datum *values)
{
	const char *target = get_rel_name(key->target);
	const char *names = NULL;
	const char *shown = NULL;

	for (int i = 0; i < key->count && may_read_key(table, key); i++)
	{
		const char *name = NameStr(*attnumAttName(table, key->columns[i]));
		const char *value;
		Oid output;
		bool is_varlena;

		getTypeOutputInfo(key->types[i], &output, &is_varlena);
		value = OidOutputFunctionCall(output, values[i]);
		names = names ? psprintf("%s, %s", names, name) : name;
		shown = shown ? psprintf("%s, %s", shown, value) : value;
	}
	ereport(ERROR,
			(errcode(ERRCODE_FOREIGN_KEY_VIOLATION),
			 errmsg("insert or update on table \"%s\" violates foreign key constraint \"%s\"",
					RelationGetRelationName(table), NameStr(key->name)),
			 names
				 ? errdetail("Key (%s)=(%s) is not present in table \"%s\".", names, shown, target)
				 : errdetail("Key is not present in table \"%s\".", target),
			 errtableconstraint(table, NameStr(key->name))));
}

/* Whether the key itself keeps the two rows with one owner. */
static bool
ties_owners(const Write *write, const GuardedKey *guarded)
{
	const Belonging *own = own_belonging(write);
	const ForeignKey *key = guarded->key;

	if (own->key != NULL)
		return own->key->constraint == key->constraint;
	if (own->table != RelationGetRelid(write->row.table) || guarded->target->table != key->target ||
		own->kind != guarded->target->kind)
		return false;
	for (int i = 0; i < key->count; i++)
		if (key->columns[i] == own->column && key->target_columns[i] == guarded->target->column)
			return true;
	return false;
}

/* Only for the owner of the statement's first row, which is that of all under a principal. */
static void
note_held(const Write *write, GuardedKey *guarded, const Datum *values)
{
	if (guarded->held == NULL)
	{
		guarded->held =
			recent_keys_create(write->function->fn_mcxt, guarded->key->count, guarded->key->types);
		guarded->owner = write->owner;
	}
	if (same_owner(&guarded->owner, &write->owner))
		recent_keys_add(guarded->held, values);
}

static void
check_key(Write *write, GuardedKey *guarded, bool absent_may_come)
{
	const ForeignKey *key = guarded->key;
	Datum values[INDEX_MAX_KEYS];
	Verdict verdict;

	if (!foreign_key_values(key, write->row.slot, values) ||
		remembered_belonging(write, &guarded->target, key->target)->kind == OWNER_NONE ||
		ties_owners(write, guarded))
		return;

	if (write->snapshot == NULL)
		take_snapshot(write);
	if (guarded->held != NULL && same_owner(&guarded->owner, &write->owner) &&
		recent_keys_have(guarded->held, values))
		return;

	while ((verdict = judge(write, guarded, values)) == VERDICT_CHANGED)
	{
		CHECK_FOR_INTERRUPTS();
		take_snapshot(write);
	}
	if (verdict == VERDICT_ALLOWED)
		note_held(write, guarded, values);
	else if (!(verdict == VERDICT_ABSENT && absent_may_come) && still_points(write, key))
		report_absent(write->row.table, key, values);
}

/* Only the system can give a row to another owner. All that it points at is then judged again. */
static bool
changes_owner(Write *write)
{
	const Belonging *own = own_belonging(write);
	RowOwner before;

	if (own->key != NULL && own->table == RelationGetRelid(write->row.table) &&
		!foreign_key_differs(own->key, write->before, write->row.slot))
		return false;
	take_snapshot(write);
	row_owner(own, &(StoredRow){write->row.table, write->before}, write->snapshot, &before);
	return write->owner.kind != OWNER_NONE && !same_owner(&before, &write->owner);
}

/* An AFTER INSERT OR UPDATE trigger. */
PG_FUNCTION_INFO_V1(defakto_check_references);
Datum
defakto_check_references(PG_FUNCTION_ARGS)
{
	TriggerData *event = (TriggerData *) fcinfo->context;
	Write write;
	bool acting;
	bool all;

	if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_FOR_ROW(event->tg_event) ||
		!TRIGGER_FIRED_AFTER(event->tg_event) || TRIGGER_FIRED_BY_DELETE(event->tg_event))
		ereport(ERROR, (errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
						errmsg("defakto_check_references() works only in the triggers that "
							   "defakto.protect_references() makes")));
	if (fcinfo->flinfo->fn_extra == NULL)
		fcinfo->flinfo->fn_extra = guarded_table(event->tg_relation, fcinfo->flinfo->fn_mcxt);

	write.table = fcinfo->flinfo->fn_extra;
	write.function = fcinfo->flinfo;
	write.before = TRIGGER_FIRED_BY_UPDATE(event->tg_event) ? event->tg_trigslot : NULL;
	write.row =
		(StoredRow){event->tg_relation, write.before ? event->tg_newslot : event->tg_trigslot};
	write.snapshot = NULL;
	write.owner.kind = OWNER_NONE;
	acting = execution_snapshot(fcinfo->flinfo)->identity->acting;
	all = write.before == NULL ||
		  (write.table->count > 0 &&
		   check_enable_rls(RelationGetRelid(write.row.table), InvalidOid, true) != RLS_ENABLED &&
		   changes_owner(&write));

	for (int i = 0; i < write.table->count; i++)
	{
		const ForeignKey *key = write.table->keys[i].key;
		bool is_due =
			event->tg_trigger->tgdeferrable ? key->deferrable : !(key->deferred && acting);

		if (is_due && (all || foreign_key_differs(key, write.before, write.row.slot)))
			check_key(&write, &write.table->keys[i],
					  key->deferrable && !event->tg_trigger->tgdeferrable);
	}
	if (write.snapshot != NULL)
		UnregisterSnapshot(write.snapshot);
	return PointerGetDatum(NULL);
}

/* defakto_defers_references(relation): the deferred trigger's condition. */
PG_FUNCTION_INFO_V1(defakto_defers_references);
Datum
defakto_defers_references(PG_FUNCTION_ARGS)
{
	Relation table = execution_snapshot(fcinfo->flinfo)->identity->acting
						 ? try_relation_open(PG_GETARG_OID(0), AccessShareLock)
						 : NULL;
	const TriggerDesc *triggers = table ? table->trigdesc : NULL;
	bool defers = false;

	for (int i = 0; triggers != NULL && i < triggers->numtriggers && !defers; i++)
		defers = triggers->triggers[i].tgdeferrable &&
				 RI_FKey_trigger_type(triggers->triggers[i].tgfoid) == RI_TRIGGER_FK;
	if (table != NULL)
		relation_close(table, AccessShareLock);
	PG_RETURN_BOOL(defers);
}
