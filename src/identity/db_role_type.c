/*
 * db_role_type.c
 *	  The type defakto.db_role: a database role, stored by OID and written by name.
 *
 * The OID follows a role through a rename, and the name carries it through a dump into a cluster
 * with other OIDs. Unlike regrole, a name that is missing there reads as "no role", so that it does
 * not fail the COPY of all the other rows, and a dropped role is never written as a number. The
 * binary form is the name too.
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "miscadmin.h"
#include "utils/acl.h"

#include "compat.h"

static Oid
role_named(const char *name)
{
	Oid role = get_role_oid(name, true);

	if (!OidIsValid(role) && name[0] != '\0')
		ereport(
			WARNING,
			(errcode(ERRCODE_UNDEFINED_OBJECT), errmsg("role \"%s\" does not exist", name),
			 errdetail("It has no access to defakto_rbac, and will have none if created later.")));
	return role;
}

static char *
name_of_role(Oid role)
{
	char *name = GetUserNameFromId(role, true);

	return name ? name : pstrdup("");
}

PG_FUNCTION_INFO_V1(defakto_db_role_in);
Datum
defakto_db_role_in(PG_FUNCTION_ARGS)
{
	PG_RETURN_OID(role_named(PG_GETARG_CSTRING(0)));
}

PG_FUNCTION_INFO_V1(defakto_db_role_out);
Datum
defakto_db_role_out(PG_FUNCTION_ARGS)
{
	PG_RETURN_CSTRING(name_of_role(PG_GETARG_OID(0)));
}

PG_FUNCTION_INFO_V1(defakto_db_role_recv);
Datum
defakto_db_role_recv(PG_FUNCTION_ARGS)
{
	StringInfo message = (StringInfo) PG_GETARG_POINTER(0);
	int len;

	PG_RETURN_OID(role_named(pq_getmsgtext(message, message->len - message->cursor, &len)));
}

PG_FUNCTION_INFO_V1(defakto_db_role_send);
Datum
defakto_db_role_send(PG_FUNCTION_ARGS)
{
	const char *name = name_of_role(PG_GETARG_OID(0));
	StringInfoData message;

	pq_begintypsend(&message);
	pq_sendtext(&message, name, (int) strlen(name));
	PG_RETURN_BYTEA_P(pq_endtypsend(&message));
}
