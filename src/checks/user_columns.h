/*
 * user_columns.h
 *	  The functions that policies use for a column that names a principal.
 */
#ifndef DEFAKTO_USER_COLUMNS_H
#define DEFAKTO_USER_COLUMNS_H

#include "identity/identity.h"

extern PGDLLEXPORT Datum defakto_is_user(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_is_principal(PG_FUNCTION_ARGS);

BEGIN_PRIVATE
extern const Word *name_in_rows(const Identity *who, bool personal);
END_PRIVATE

#endif
