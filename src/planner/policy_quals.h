/*
 * policy_quals.h
 *	  Turning policies into conditions that the planner understands.
 */
#ifndef DEFAKTO_POLICY_QUALS_H
#define DEFAKTO_POLICY_QUALS_H

#include "compat.h"

BEGIN_PRIVATE
extern void policy_quals_init(void);
END_PRIVATE

#endif
