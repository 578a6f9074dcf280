/*
 * db_role_type.c
 *	  The type defakto.db_role: a database role, stored by OID and written by name.
 *
 * The OID follows a role through a rename, and the name carries it through a dump into a cluster
 * with other OIDs. Unlike regrole, a name that is missing there reads as "no role", so that it does
 * not fail the COPY of all the other rows, and a dropped role is never written as a number.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/acl.h"

#include "compat.h"

PG_FUNCTION_INFO_V1(defakto_db_role_in);
Datum
defakto_db_role_in(PG_FUNCTION_ARGS)
{
	const char *name = PG_GETARG_CSTRING(0);
	Oid role = get_role_oid(name, true);

	if (!OidIsValid(role) && name[0] != '\0')
		ereport(
			WARNING,
			(errcode(ERRCODE_UNDEFINED_OBJECT), errmsg("role \"%s\" does not exist", name),
			 errdetail("It has no access to defakto_rbac, and will have none if created later.")));
	PG_RETURN_OID(role);
}

PG_FUNCTION_INFO_V1(defakto_db_role_out);
Datum
defakto_db_role_out(PG_FUNCTION_ARGS)
{
	char *name = GetUserNameFromId(PG_GETARG_OID(0), true);

	PG_RETURN_CSTRING(name ? name : pstrdup(""));
}
