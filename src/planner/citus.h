/*
 * citus.h
 *	  What it takes for policies to hold under Citus.
 */
#ifndef DEFAKTO_CITUS_H
#define DEFAKTO_CITUS_H

#include "compat.h"

BEGIN_PRIVATE
extern void citus_init(void);
END_PRIVATE

#endif
