/*
 * with_check.h
 *	  Trying a user's permissive policy before ours, which raises an error.
 */
#ifndef DEFAKTO_WITH_CHECK_H
#define DEFAKTO_WITH_CHECK_H

#include "compat.h"

BEGIN_PRIVATE
extern void with_check_init(void);
END_PRIVATE

#endif
