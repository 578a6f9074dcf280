/*
 * realm_move.h
 *	  A row of a protected table moves only to where its writer could create it.
 */
#ifndef DEFAKTO_REALM_MOVE_H
#define DEFAKTO_REALM_MOVE_H

#include "executor/execdesc.h"

#include "compat.h"

BEGIN_PRIVATE
extern void move_skip_needless_checks(const QueryDesc *execution);
END_PRIVATE

#endif
