/*
 * rewrite.h
 *	  Turning policies into conditions that the planner understands.
 */
#ifndef DEFAKTO_REWRITE_H
#define DEFAKTO_REWRITE_H

#include "compat.h"

BEGIN_PRIVATE
extern void rewrite_init(void);
END_PRIVATE

#endif
