/*
 * strict_writes.h
 *	  Refusing an UPDATE or DELETE that reaches a row which may be read but not changed.
 */
#ifndef DEFAKTO_STRICT_WRITES_H
#define DEFAKTO_STRICT_WRITES_H

#include "compat.h"

BEGIN_PRIVATE
extern void strict_writes_init(void);
END_PRIVATE

#endif
