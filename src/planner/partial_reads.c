/*
 * partial_reads.c
 *	  No migration silently sees part of a table.
 *
 * Row security is forced, so it hides rows from a table's owner too, and the server validates a
 * foreign key with an ordinary query. An execution that reads a protected table through its
 * policies is therefore refused:
 *
 * - within ALTER TABLE, whoever is acting;
 * - as the table's owner with no identity, unless that is a gateway's plain SELECT, which is no
 *   part of a statement that stores rows, or of a DO block;
 * - with no identity, if defakto.require_identity is on.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "access/table.h"
#include "access/xact.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "rewrite/rowsecurity.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/portal.h"
#include "utils/rel.h"
#include "utils/rls.h"

#include "checks/execution.h"
#include "planner/partial_reads.h"

static bool require_identity = false;

/* For each ALTER TABLE under way, its subtransaction. Some commit on the way, so in
 * TopMemoryContext. */
static List *alters = NIL;

bool
is_our_policy(const char *name)
{
	return strcmp(name, "defakto_select") == 0 || strcmp(name, "defakto_insert") == 0 ||
		   strcmp(name, "defakto_update") == 0 || strcmp(name, "defakto_delete") == 0;
}

void
note_alter_table(bool starts)
{
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

	alters =
		starts ? lappend_int(alters, (int) GetCurrentSubTransactionId()) : list_delete_last(alters);
	MemoryContextSwitchTo(caller);
}

static void
forget_alters(SubTransactionId since)
{
	while (alters != NIL && (SubTransactionId) llast_int(alters) >= since)
		alters = list_delete_last(alters);
}

static void
at_transaction_event(XactEvent event, void *arg)
{
	if (event == XACT_EVENT_ABORT)
		forget_alters(InvalidSubTransactionId);
}

static void
at_subtransaction_event(SubXactEvent event, SubTransactionId id, SubTransactionId parent, void *arg)
{
	if (event == SUBXACT_EVENT_ABORT_SUB)
		forget_alters(id);
}

bool
is_protected(Relation table)
{
	for (int i = 0; table->rd_rsdesc != NULL && i < list_length(table->rd_rsdesc->policies); i++)
		if (is_our_policy(
				((RowSecurityPolicy *) list_nth(table->rd_rsdesc->policies, i))->policy_name))
			return true;
	return false;
}

/* Migrations use such blocks to read in one statement what they write in another. */
static bool
is_in_do_block(void)
{
	Portal statement = GetPortalByName("");

	return statement != NULL && statement->status == PORTAL_ACTIVE &&
		   statement->commandTag == CMDTAG_DO;
}

static NORETURN void
refuse_owner(Relation table, const char *detail)
{
	const char *owner = quote_identifier(GetUserNameFromId(table->rd_rel->relowner, false));

	ereport(ERROR,
			(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
			 errmsg("permission denied to read only part of table \"%s\"",
					RelationGetRelationName(table)),
			 errdetail("%s", detail),
			 errhint("Run migrations as a role that sees every row: CREATE ROLE migrations LOGIN "
					 "BYPASSRLS IN ROLE %s; SELECT defakto.grant_system('migrations');",
					 owner),
			 errtable(table)));
}

static void
check_read(const Identity *who, Relation table, Oid reader)
{
	bool as_owner = has_privs_of_role(reader, table->rd_rel->relowner);

	if (!(as_owner || require_identity || alters != NIL) ||
		check_enable_rls(RelationGetRelid(table), reader, true) != RLS_ENABLED)
		return;
	if (alters != NIL)
		refuse_owner(table, "Row security would hide rows from the validation of a constraint.");
	if (who->acting)
		return;
	if (as_owner && (who->access == ACCESS_NONE || who->access == ACCESS_SYSTEM ||
					 rows_are_being_stored() || is_in_do_block()))
		refuse_owner(table, "Row security hides every row from the table's owner, unless "
							"defakto.act_as() is called in the same transaction.");
	if (require_identity)
		ereport(ERROR,
				(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				 errmsg("permission denied to read table \"%s\" with no identity",
						RelationGetRelationName(table)),
				 errdetail("No principal is acting, and defakto.require_identity is on."),
				 errhint("Call defakto.act_as() in the same transaction."), errtable(table)));
}

/* For an execution that has started, under this identity. */
void
refuse_partial_reads(const QueryDesc *execution, const Identity *who)
{
	List *accesses = table_accesses(execution->plannedstmt);

	if (likely(who->acting && alters == NIL) || IsParallelWorker())
		return;
	for (int i = 0; i < list_length(accesses); i++)
	{
		const TableAccess *access = list_nth(accesses, i);
		Relation table;

		/* A partition that is reached through its parent asks for no privilege. */
		if (!OidIsValid(access->relid) ||
			(access->requiredPerms & (ACL_SELECT | ACL_UPDATE | ACL_DELETE)) == 0)
			continue;
		table = table_open(access->relid, NoLock);
		if (is_protected(table))
			check_read(who, table,
					   OidIsValid(access->checkAsUser) ? access->checkAsUser : GetUserId());
		table_close(table, NoLock);
	}
}

void
partial_reads_init(void)
{
	DefineCustomBoolVariable("defakto.require_identity",
							 "Refuses a query on a protected table while no principal is acting.",
							 "When off, it returns no rows.", &require_identity, false, PGC_USERSET,
							 0, NULL, NULL, NULL);
	RegisterXactCallback(at_transaction_event, NULL);
	RegisterSubXactCallback(at_subtransaction_event, NULL);
}
