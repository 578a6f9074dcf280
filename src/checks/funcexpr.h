/*
 * funcexpr.h
 *	  Recognizing our own functions in an expression.
 */
#ifndef DEFAKTO_FUNCEXPR_H
#define DEFAKTO_FUNCEXPR_H

#include "nodes/nodes.h"

#include "compat.h"

extern PGDLLEXPORT Datum defakto_can_by_id(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_can_by_name(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_enforce(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_enforce_parent(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_enforce_sign_up(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_enforce_principal(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_enforce_user(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_organization_key(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_organization(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_permits(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_principal(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_realms(PG_FUNCTION_ARGS);

BEGIN_PRIVATE
extern PGFunction function_called(const Node *node);
extern bool is_function(Oid id, PGFunction function);
extern bool is_call_of(const Node *node, PGFunction function);
END_PRIVATE

#endif
