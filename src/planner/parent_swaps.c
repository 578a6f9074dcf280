/*
 * parent_swaps.c
 *	  One member cannot take over the children of another's parent row.
 *
 * A foreign key is checked when its statement ends, or later if it is deferred, and any row with
 * the old key satisfies it. Until then, someone who deletes a parent in one organization could
 * insert its key in another, and have its children. So a login or a token gateway cannot write a
 * parent:
 *
 * - while writes of two members are under way, one within the other;
 * - while a change that another member made to a parent has triggers left to fire.
 *
 * A cascade counts as a write of the member whose statement caused it. Another transaction waits at
 * the unique index until the key has been checked. A plain gateway may be anyone already.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "catalog/pg_inherits.h"
#include "commands/trigger.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/rls.h"

#include "cache/cache.h"
#include "checks/execution.h"
#include "checks/parent_links.h"
#include "planner/parent_swaps.h"
#include "planner/partial_reads.h"

typedef struct Writer
{
	Word principal;
	pg_uuid_t organization; /* zeros if it is no member */
} Writer;

/* An update or a delete. */
typedef struct Change
{
	Oid relid;
	Writer writer;
} Change;

static List *changes = NIL; /* of this transaction, in its memory */

static Writer
writer_of(const AccessSnapshot *snapshot)
{
	const Identity *who = snapshot->identity;
	Writer writer = {0};

	if (who->acting)
		writer.principal = who->principal;
	if (who->member != NULL)
		writer.organization = who->member->organization;
	return writer;
}

static bool
same_writer(const Writer *a, const Writer *b)
{
	return same_word(&a->principal, &b->principal) && same_id(&a->organization, &b->organization);
}

/* This opens every table that refers to it, so it is asked last. */
static bool
is_parent(Relation table)
{
	TriggerDesc *triggers = CopyTriggerDesc(table->trigdesc);

	for (int i = 0; triggers != NULL && i < triggers->numtriggers; i++)
		if (RI_FKey_trigger_type(triggers->triggers[i].tgfoid) == RI_TRIGGER_PK &&
			is_child_table(triggers->triggers[i].tgconstrrelid))
			return true;
	return false;
}

static NORETURN void
refuse(Relation table, const char *detail, const char *hint)
{
	ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
					errmsg("table \"%s\" cannot be written by two members at once",
						   RelationGetRelationName(table)),
					errdetail("Other tables are protected through it, and %s.", detail),
					errhint("%s", hint), errtable(table)));
}

static void
require_settled(Oid relid)
{
	Relation table = try_relation_open(relid, AccessShareLock);
	List *family;

	if (table == NULL)
		return;
	family = find_all_inheritors(relid, NoLock, NULL);
	for (int i = 0; i < list_length(family); i++)
		if (AfterTriggerPendingOnRel(list_nth_oid(family, i)) && is_parent(table))
			refuse(
				table, "the first member's change has foreign keys left to check",
				"Commit, or run SET CONSTRAINTS ALL IMMEDIATE, before acting as another member.");
	relation_close(table, NoLock);
}

static void
check_write(Relation table, bool changes_rows)
{
	List *snapshots = snapshots_of_writes();
	Change change = {RelationGetRelid(table)};
	bool known = !changes_rows;

	if (snapshots == NIL)
		return;
	change.writer = writer_of(linitial(snapshots));
	for (int i = 1; i < list_length(snapshots); i++)
	{
		Writer other = writer_of(list_nth(snapshots, i));

		if (!same_writer(&other, &change.writer) && is_parent(table))
			refuse(table, "the first member's statement is still running",
				   "Give each member a statement of its own.");
	}

	for (int i = 0; i < list_length(changes); i++)
	{
		const Change *earlier = list_nth(changes, i);

		if (!same_writer(&earlier->writer, &change.writer))
			require_settled(earlier->relid);
		else if (earlier->relid == change.relid)
			known = true;
	}
	if (!known)
	{
		MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);

		changes = lappend(changes, memcpy(palloc(sizeof(change)), &change, sizeof(change)));
		MemoryContextSwitchTo(caller);
	}
}

static bool
is_untrusted(void)
{
	AccessKind kind;

	cache_refresh();
	kind = db_role_access(GetOuterUserId())->kind;
	return kind == ACCESS_LOGIN || kind == ACCESS_TOKEN_GATEWAY;
}

/* For an execution that writes, once it has started. */
void
refuse_parent_swaps(const QueryDesc *execution)
{
	List *accesses = table_accesses(execution->plannedstmt);

	for (int i = 0; i < list_length(accesses); i++)
	{
		const TableAccess *access = list_nth(accesses, i);
		Relation table;

		if (!OidIsValid(access->relid) ||
			(access->requiredPerms & (ACL_INSERT | ACL_UPDATE | ACL_DELETE)) == 0)
			continue;
		table = relation_open(access->relid, NoLock);
		if (table->trigdesc != NULL && is_protected(table) && is_untrusted())
		{
			/* An INSERT would otherwise take its identity at its first row. */
			if (check_enable_rls(access->relid, access->checkAsUser, true) == RLS_ENABLED)
				execution_pin(execution);
			check_write(table, (access->requiredPerms & (ACL_UPDATE | ACL_DELETE)) != 0);
		}
		relation_close(table, NoLock);
	}
}

static void
at_transaction_event(XactEvent event, void *arg)
{
	changes = NIL;
}

void
parent_swaps_init(void)
{
	RegisterXactCallback(at_transaction_event, NULL);
}
