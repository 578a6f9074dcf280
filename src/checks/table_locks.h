/*
 * table_locks.h
 *	  Refusing a LOCK that would hold up changes of access.
 */
#ifndef DEFAKTO_TABLE_LOCKS_H
#define DEFAKTO_TABLE_LOCKS_H

#include "compat.h"

BEGIN_PRIVATE
extern void table_locks_init(void);
END_PRIVATE

#endif
