/*
 * scope.h
 *	  Where the acting principal may do something, as values that an index can look up.
 */
#ifndef DEFAKTO_SCOPE_H
#define DEFAKTO_SCOPE_H

#include "checks/access_snapshot.h"

typedef enum ScopeValues
{
	SCOPE_REALMS,	   /* those where an action is held, unless one is held throughout */
	SCOPE_ORGANIZATION /* the organization, if an action is held anywhere in it */
} ScopeValues;

/* One varlena, so that it is copied and sent to a parallel worker as a whole. */
typedef struct Scope
{
	int32 vl_len_;
	bool whole;		 /* any of the actions is held throughout the organization, */
	int realm_count; /* or else in so many realms of it */
	pg_uuid_t organization;
	ScopeValues values;					 /* which it has, */
	Oid type;							 /* as a column of this type holds them */
	int64 arrays[FLEXIBLE_ARRAY_MEMBER]; /* the actions, then the values */
} Scope;

extern PGDLLEXPORT Datum defakto_holds(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_scope_all(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_scope_any(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_scope_knows(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_scope_all_key(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_scope_any_key(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_scope_principal(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_scope_user(PG_FUNCTION_ARGS);

BEGIN_PRIVATE
extern Scope *scope_find(const AccessSnapshot *snapshot, ArrayType *actions, ScopeValues values,
						 Oid type);
extern Scope *scope_add(AccessSnapshot *snapshot, const Scope *header, ArrayType *actions,
						ArrayType *values);
extern ArrayType *scope_values(const Scope *scope);
extern ArrayType *scope_actions_argument(FunctionCallInfo fcinfo);
extern Scope *scope_of(AccessSnapshot *snapshot, ArrayType *actions);
extern NORETURN void scope_deny(const AccessSnapshot *snapshot, ArrayType *actions,
								bool has_realms);
END_PRIVATE

/* Whether it can hold any row of a table that has a realm column, or of one that has none. */
static inline bool
scope_reaches(const Scope *scope, bool has_realms)
{
	return scope->whole || (has_realms && scope->realm_count > 0);
}

#endif
