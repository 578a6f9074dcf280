/*
 * restore.c
 *	  DbRoleAccess down while a dump is restored.
 *
 * An extension's tables have their keys and triggers before their rows arrive, and pg_restore -j
 * loads them in any order. So for each INSERT or COPY of a restore, the session becomes a replica:
 * foreign keys are not checked, and nothing is filled in or audited. Only triggers that are enabled
 * ALWAYS still fire, as they do under logical replication.
 *
 * Every dump turns off both row_security and check_function_bodies, which is how a restore is told
 * from other work. Only a superuser, who could set session_replication_role anyway, is believed.
 */
#include "postgres.h"

#include "commands/trigger.h"
#include "miscadmin.h"
#include "utils/guc.h"
#include "utils/rls.h"

#include "identity/identity.h"
#include "triggers/restore.h"

bool
is_restoring(void)
{
	return !row_security && !check_function_bodies && superuser_arg(GetOuterUserId()) &&
		   superuser() && identity_is_system(identity_current());
}

static void
set_replication_role(const char *role)
{
	(void) set_config_option("session_replication_role", role, PGC_SUSET, PGC_S_SESSION,
							 GUC_ACTION_LOCAL, true, 0, false);
}

/* Fires before and after each INSERT statement. An error in between rolls the setting back. */
PG_FUNCTION_INFO_V1(defakto_stand_down);
Datum
defakto_stand_down(PG_FUNCTION_ARGS)
{
	static const char *role_before = NULL;

	if (!CALLED_AS_TRIGGER(fcinfo))
		elog(ERROR, "not called by the trigger manager");

	if (TRIGGER_FIRED_BEFORE(((TriggerData *) fcinfo->context)->tg_event))
	{
		role_before = NULL;
		if (SessionReplicationRole != SESSION_REPLICATION_ROLE_REPLICA && is_restoring())
		{
			role_before =
				SessionReplicationRole == SESSION_REPLICATION_ROLE_LOCAL ? "local" : "origin";
			set_replication_role("replica");
		}
	}
	else if (role_before != NULL)
	{
		set_replication_role(role_before);
		role_before = NULL;
	}
	return PointerGetDatum(NULL);
}
