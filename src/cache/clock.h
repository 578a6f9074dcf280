/*
 * clock.h
 *	  The moment at which expiry is judged.
 */
#ifndef DEFAKTO_CLOCK_H
#define DEFAKTO_CLOCK_H

#include "datatype/timestamp.h"

#include "compat.h"

BEGIN_PRIVATE
extern void clock_init(void);
extern void clock_follow_leader(TimestampTz start);
extern TimestampTz statement_start(void);
END_PRIVATE

#endif
