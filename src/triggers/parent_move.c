/*
 * parent_move.c
 *	  A child row moves only to a parent under which its writer could create it.
 *
 * As in realm_move.c, the trigger's condition says when a row has moved. What a new row needs is
 * the table's INSERT policy, so that is asked: the trigger's argument names the command.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/partition.h"
#include "commands/trigger.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "checks/parents.h"

typedef struct Move
{
	ParentCheck *check;
	ForeignKey key; /* with the columns of the table that the trigger is on */
} Move;

/* A partition has its table's trigger from the start, and may have no policies yet. */
static Move *
begin_move(Relation table, const char *command, MemoryContext context)
{
	Move *move = MemoryContextAlloc(context, sizeof(Move));
	Relation child = table_open(RelationGetRelid(table), AccessShareLock);

	while (child->rd_rel->relispartition && policy_of(child, command) == NULL)
	{
		Oid above = get_partition_parent(RelationGetRelid(child), true);

		table_close(child, NoLock);
		child = table_open(above, AccessShareLock);
	}
	move->check = parent_check_begin(child, command, context);
	move->key = *move->check->key;
	for (int i = 0; i < move->key.count; i++)
		move->key.columns[i] =
			get_attnum(RelationGetRelid(table),
					   get_attname(RelationGetRelid(child), move->key.columns[i], false));
	table_close(child, NoLock);
	return move;
}

PG_FUNCTION_INFO_V1(defakto_check_parent_move);
Datum
defakto_check_parent_move(PG_FUNCTION_ARGS)
{
	TriggerData *event = (TriggerData *) fcinfo->context;
	Datum values[INDEX_MAX_KEYS];
	Move *move;

	if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_FOR_ROW(event->tg_event) ||
		!TRIGGER_FIRED_BY_UPDATE(event->tg_event) || event->tg_trigger->tgnargs != 1)
		ereport(ERROR, (errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
						errmsg("defakto_check_parent_move() works only in the trigger that "
							   "defakto.protect_through() makes")));
	if (fcinfo->flinfo->fn_extra == NULL)
		fcinfo->flinfo->fn_extra =
			begin_move(event->tg_relation, event->tg_trigger->tgargs[0], fcinfo->flinfo->fn_mcxt);
	move = fcinfo->flinfo->fn_extra;

	parent_check_new_row(move->check,
						 foreign_key_values(&move->key, event->tg_newslot, values) ? values : NULL);
	return PointerGetDatum(event->tg_newtuple);
}
