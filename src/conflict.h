/*
 * conflict.h
 *	  Keeping hidden rows from the WHERE of ON CONFLICT DO UPDATE.
 */
#ifndef DEFAKTO_CONFLICT_H
#define DEFAKTO_CONFLICT_H

#include "nodes/parsenodes.h"

#include "compat.h"

BEGIN_PRIVATE
extern void conflict_guard(Query *query);
END_PRIVATE

#endif
