/*
 * standing.c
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

#include "cache.h"
#include "standing.h"
#include "store.h"

bool standing_is_stale = true;

static void
hear(Datum arg, int cache, uint32 hash)
{
	standing_is_stale = true;
}

void
standing_init(void)
{
	CacheRegisterSyscacheCallback(AUTHOID, hear, (Datum) 0);
	CacheRegisterSyscacheCallback(AUTHMEMROLEMEM, hear, (Datum) 0);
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
read_login(Standing *standing, const StoreScan *scan)
{
	char *principal = store_text(scan, "principal");
	pg_uuid_t *organization = store_id(scan, "organization_id");

	standing->kind = STANDING_LOGIN;
	word_principal(&standing->principal, principal, (int) strlen(principal));
	standing->bound = organization != NULL;
	if (standing->bound)
		standing->organization = *organization;
}

/* A role's own login or system grant comes before its membership of a gateway. */
static void
read_standing(Standing *standing, Oid role)
{
	Snapshot snapshot = store_snapshot();
	bool gateway = false;
	bool login = false;
	StoreScan scan;

	standing->kind = STANDING_NONE;
	store_begin(&scan, snapshot, &(StoreQuery){"db_roles"});
	while (store_next(&scan))
	{
		bool isnull;
		Oid granted = DatumGetObjectId(store_value(&scan, "db_role", &isnull));
		char *kind = store_text(&scan, "kind");

		if (strcmp(kind, "gateway") == 0)
			gateway |= has_privs_of_role(role, granted) && has_own_privilege(granted);
		else if (granted == role && strcmp(kind, "login") == 0)
		{
			login = true;
			if (has_own_privilege(role))
				read_login(standing, &scan);
		}
		else if (granted == role && has_bypassrls_privilege(role) && has_own_privilege(role))
			standing->kind = STANDING_SYSTEM;
	}
	store_end(&scan);
	UnregisterSnapshot(snapshot);

	/* A login that has lost its privileges must not become a gateway by that. */
	if (standing->kind == STANDING_NONE && gateway && !login)
		standing->kind = STANDING_GATEWAY;
}

/* Good until the next call. */
const Standing *
standing_of(Oid role)
{
	static Standing standing;
	static Oid read_for = InvalidOid;
	static uint64 generation = 0;

	if (standing_is_stale || read_for != role || generation != cache_generation)
	{
		standing_is_stale = false;
		read_for = InvalidOid;
		cache_note_read();
		if (superuser_arg(role))
			standing.kind = STANDING_SYSTEM;
		else
			read_standing(&standing, role);
		read_for = role;
		generation = cache_generation;
	}
	return &standing;
}

/* Whether a row of defakto.db_roles has its other half. */
PG_FUNCTION_INFO_V1(defakto_is_let_in);
Datum
defakto_is_let_in(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(has_own_privilege(PG_GETARG_OID(0)));
}
