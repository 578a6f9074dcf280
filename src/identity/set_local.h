/*
 * set_local.h
 *	  Changing a setting with a real SET LOCAL statement.
 */
#ifndef DEFAKTO_SET_LOCAL_H
#define DEFAKTO_SET_LOCAL_H

#include "compat.h"

BEGIN_PRIVATE
extern void set_local(const char *name, const char *value);
END_PRIVATE

#endif
