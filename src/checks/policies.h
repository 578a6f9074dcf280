/*
 * policies.h
 *	  The functions that generated policies are written in.
 */
#ifndef DEFAKTO_POLICIES_H
#define DEFAKTO_POLICIES_H

#include "identity/identity.h"

/* What a row holds in its organization column or its realm column. */
typedef struct ColumnValue
{
	Oid type; /* a result of key_type */
	Datum value;
	bool isnull;
} ColumnValue;

extern PGDLLEXPORT Datum defakto_permits_key(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_enforce_key(PG_FUNCTION_ARGS);

BEGIN_PRIVATE
extern const pg_uuid_t *column_realm(const Member *member, ColumnValue realm);
extern NORETURN void deny_in_column(const Identity *who, const Action *action, ColumnValue realm);
END_PRIVATE

#endif
