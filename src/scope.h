/*
 * scope.h
 *	  Where the acting principal may do something, as values that an index can look up.
 */
#ifndef DEFAKTO_SCOPE_H
#define DEFAKTO_SCOPE_H

#include "nodes/execnodes.h"
#include "utils/array.h"

#include "compat.h"

typedef struct Scope
{
	ArrayType *actions; /* any of these */
	bool whole;			/* throughout the organization, */
	int realm_count;	/* or else in these realms of it */
	ArrayType *realms;
	pg_uuid_t organization;
} Scope;

BEGIN_PRIVATE
extern Scope *scope_current(ArrayType *actions);
extern Scope *scope_among(List **scopes, ArrayType *actions);
extern void scopes_pin(EState *execution, List *scopes);
END_PRIVATE

#endif
