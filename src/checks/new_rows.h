/*
 * new_rows.h
 *	  Policies for a row whose organization or realm does not exist until the row does.
 */
#ifndef DEFAKTO_NEW_ROWS_H
#define DEFAKTO_NEW_ROWS_H

#include "identity/identity.h"

extern PGDLLEXPORT Datum defakto_permits_or_new(PG_FUNCTION_ARGS);

BEGIN_PRIVATE
extern void require_may_sign_up(const Identity *who);
END_PRIVATE

#endif
