/*
 * db_roles.c
 *	  What a database role was let in as.
 *
 * A grant has two halves, and counts only while both are there: a row of defakto.db_roles, and the
 * role's own privilege to execute defakto.act_as. The server will not drop a role that holds a
 * privilege, and DROP OWNED takes the privilege away, so a row that outlives its role gives nothing
 * to a later role with the same OID.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "cache/cache.h"
#include "cache/scan.h"
#include "identity/db_roles.h"

bool db_roles_are_stale = true;

static void
hear(Datum arg, int cache, uint32 hash)
{
	db_roles_are_stale = true;
}

/* A database's owner is a member of pg_database_owner, with no row in pg_auth_members. */
void
db_roles_init(void)
{
	CacheRegisterSyscacheCallback(AUTHOID, hear, (Datum) 0);
	CacheRegisterSyscacheCallback(AUTHMEMROLEMEM, hear, (Datum) 0);
	CacheRegisterSyscacheCallback(DATABASEOID, hear, (Datum) 0);
	CacheRegisterSyscacheCallback(PROCOID, hear, (Datum) 0);
}

static bool
has_own_privilege(Oid role)
{
	Oid arguments[] = {TEXTOID, TEXTOID};
	HeapTuple function = SearchSysCache3(PROCNAMEARGSNSP, CStringGetDatum("act_as"),
										 PointerGetDatum(buildoidvector(arguments, 2)),
										 ObjectIdGetDatum(get_namespace_oid("defakto", false)));
	bool found = false;
	bool isnull;
	Datum value;

	if (!HeapTupleIsValid(function))
		return false;
	value = SysCacheGetAttr(PROCNAMEARGSNSP, function, Anum_pg_proc_proacl, &isnull);
	if (!isnull)
	{
		Acl *acl = DatumGetAclP(value);
		Oid *mentioned;
		int count = aclmembers(acl, &mentioned);

		for (int i = 0; i < count; i++)
			found |= mentioned[i] == role;
	}
	ReleaseSysCache(function);
	return found;
}

static void
read_login(DbRoleAccess *access, const AccessScan *scan)
{
	char *principal = scan_text(scan, "principal");
	pg_uuid_t *organization = scan_id(scan, "organization_id");

	access->kind = ACCESS_LOGIN;
	word_principal(&access->principal, principal, (int) strlen(principal));
	access->bound = organization != NULL;
	if (access->bound)
		access->organization = *organization;
}

/* A role's own login or system grant comes first, then a token gateway, and a plain one last. */
static void
read_access(DbRoleAccess *access, Oid role)
{
	Snapshot snapshot = fresh_snapshot();
	bool gateway = false;
	bool token_gateway = false;
	bool tokens_only = false;
	bool login = false;
	AccessScan scan;

	access->kind = ACCESS_NONE;
	scan_begin(&scan, snapshot, &(AccessQuery){"db_roles"});
	while (scan_next(&scan))
	{
		bool isnull;
		Oid granted = DatumGetObjectId(scan_value(&scan, "db_role", &isnull));
		char *kind = scan_text(&scan, "kind");

		if (strcmp(kind, "gateway") == 0)
			gateway |= has_privs_of_role(role, granted) && has_own_privilege(granted);
		else if (strcmp(kind, "token_gateway") == 0)
		{
			tokens_only |= has_privs_of_role(role, granted);
			token_gateway |= has_privs_of_role(role, granted) && has_own_privilege(granted);
		}
		else if (granted == role && strcmp(kind, "login") == 0)
		{
			login = true;
			if (has_own_privilege(role))
				read_login(access, &scan);
		}
		else if (granted == role && has_bypassrls_privilege(role) && has_own_privilege(role))
			access->kind = ACCESS_SYSTEM;
	}
	scan_end(&scan);
	UnregisterSnapshot(snapshot);

	/* A login or token gateway that has lost its privileges must not become a gateway by that. */
	if (access->kind == ACCESS_NONE && token_gateway && !login)
		access->kind = ACCESS_TOKEN_GATEWAY;
	if (access->kind == ACCESS_NONE && gateway && !login && !tokens_only)
		access->kind = ACCESS_GATEWAY;
}

/* Good until the next call. */
const DbRoleAccess *
db_role_access(Oid role)
{
	static DbRoleAccess access;
	static Oid read_for = InvalidOid;
	static uint64 generation = 0;

	if (db_roles_are_stale || read_for != role || generation != cache_generation)
	{
		db_roles_are_stale = false;
		read_for = InvalidOid;
		cache_note_read();
		if (superuser_arg(role))
			access.kind = ACCESS_SYSTEM;
		else
			read_access(&access, role);
		read_for = role;
		generation = cache_generation;
	}
	return &access;
}

/* Whether a row of defakto.db_roles has its other half. */
PG_FUNCTION_INFO_V1(defakto_is_let_in);
Datum
defakto_is_let_in(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(has_own_privilege(PG_GETARG_OID(0)));
}
