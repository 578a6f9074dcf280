/*
 * on_conflict.h
 *	  Keeping hidden rows from the WHERE of ON CONFLICT DO UPDATE.
 */
#ifndef DEFAKTO_ON_CONFLICT_H
#define DEFAKTO_ON_CONFLICT_H

#include "nodes/parsenodes.h"

#include "compat.h"

BEGIN_PRIVATE
extern void on_conflict_guard(Query *query);
END_PRIVATE

#endif
