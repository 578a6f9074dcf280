/*
 * key_functions.c
 *	  What SQL asks about keys.
 */
#include "postgres.h"

#include "utils/builtins.h"

#include "cache/cache.h"
#include "checks/execution.h"
#include "model/keys.h"
#include "model/realms.h"

PG_FUNCTION_INFO_V1(defakto_organization_key);
Datum
defakto_organization_key(PG_FUNCTION_ARGS)
{
	const AccessSnapshot *snapshot = execution_snapshot_if_secured(fcinfo->flinfo);
	const Member *member = acting_member(snapshot ? snapshot->identity : identity_current());
	const char *key = member ? organization_key(&member->organization) : NULL;

	if (key == NULL)
		PG_RETURN_NULL();
	PG_RETURN_TEXT_P(cstring_to_text(key));
}

/* defakto._organization_named(organization): by name, id or key, for anyone. NULL if unknown. */
PG_FUNCTION_INFO_V1(defakto_organization_named);
Datum
defakto_organization_named(PG_FUNCTION_ARGS)
{
	text *name = PG_GETARG_TEXT_PP(0);
	const pg_uuid_t *id;

	cache_refresh();
	id = organization_find(TEXT_BYTES(name));
	if (id == NULL)
		PG_RETURN_NULL();
	return id_to_datum(id);
}

/* defakto._key_type(type, collation) */
PG_FUNCTION_INFO_V1(defakto_key_type);
Datum
defakto_key_type(PG_FUNCTION_ARGS)
{
	Oid type = key_type(PG_GETARG_OID(0), PG_GETARG_OID(1));

	if (!OidIsValid(type))
		PG_RETURN_NULL();
	PG_RETURN_OID(type);
}
