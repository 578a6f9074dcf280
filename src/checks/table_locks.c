/*
 * table_locks.c
 *	  Refusing a LOCK that would hold up changes of access.
 *
 * The privilege to DELETE lets a role lock the table in any mode, whatever its policies say. No
 * event trigger fires for LOCK and the command loads no library, so this hook holds for a session's
 * first statement only if the library is preloaded. sql/120_db_roles.sql has what holds without it.
 */
#include "postgres.h"

#include "access/relation.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteHandler.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"

#include "cache/cache.h"
#include "checks/table_locks.h"
#include "identity/db_roles.h"

static ProcessUtility_hook_type next_process_utility = NULL;

static List *
relations_of_view(Oid relid)
{
	Relation view = relation_open(relid, AccessShareLock);
	List *relations;
	List *others;
	bool has_row_security;

	extract_query_dependencies((Node *) get_view_query(view), &relations, &others,
							   &has_row_security);
	relation_close(view, AccessShareLock);
	return relations;
}

static bool
is_our_table(Oid relid)
{
	return get_rel_relkind(relid) == RELKIND_RELATION &&
		   get_rel_namespace(relid) == get_namespace_oid("defakto", true) &&
		   OidIsValid(getExtensionOfObject(RelationRelationId, relid));
}

static bool
may_lock(void)
{
	AccessKind kind;

	if (has_bypassrls_privilege(GetUserId()))
		return true;
	cache_refresh();
	kind = db_role_access(GetOuterUserId())->kind;
	return kind == ACCESS_GATEWAY || kind == ACCESS_SYSTEM;
}

/* Before the lock is asked for, since one that waits is in everyone's way too. */
static void
check_lock(const LockStmt *lock)
{
	List *relations = NIL;

	for (int i = 0; i < list_length(lock->relations); i++)
		relations =
			lappend_oid(relations, RangeVarGetRelid(list_nth(lock->relations, i), NoLock, true));

	/* Locking a view locks what it reads, so the list grows. */
	for (int i = 0; i < list_length(relations); i++)
	{
		Oid relid = list_nth_oid(relations, i);

		if (get_rel_relkind(relid) == RELKIND_VIEW)
			relations = list_concat_unique_oid(relations, relations_of_view(relid));
		else if (is_our_table(relid) && !may_lock())
			ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
							errmsg("permission denied to lock table defakto.%s in this mode",
								   get_rel_name(relid)),
							errdetail("The lock would hold up changes in every organization."),
							errhint("Lock rows with SELECT FOR UPDATE instead.")));
	}
}

static void
process_utility(PlannedStmt *statement, const char *text, bool read_only,
				ProcessUtilityContext context, ParamListInfo parameters,
				QueryEnvironment *environment, DestReceiver *destination,
				QueryCompletion *completion)
{
	const LockStmt *lock = (LockStmt *) statement->utilityStmt;

	if (IsA(lock, LockStmt) && lock->mode > RowExclusiveLock)
		check_lock(lock);
	(next_process_utility ? next_process_utility : standard_ProcessUtility)(
		statement, text, read_only, context, parameters, environment, destination, completion);
}

void
table_locks_init(void)
{
	next_process_utility = ProcessUtility_hook;
	ProcessUtility_hook = process_utility;
}
