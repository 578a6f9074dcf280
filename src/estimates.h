/*
 * estimates.h
 *	  How many rows a rewritten policy lets through.
 */
#ifndef DEFAKTO_ESTIMATES_H
#define DEFAKTO_ESTIMATES_H

#include "compat.h"

BEGIN_PRIVATE
extern void estimates_init(void);
END_PRIVATE

#endif
