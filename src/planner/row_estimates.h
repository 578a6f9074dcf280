/*
 * row_estimates.h
 *	  How many rows a rewritten policy lets through.
 */
#ifndef DEFAKTO_ROW_ESTIMATES_H
#define DEFAKTO_ROW_ESTIMATES_H

#include "nodes/pathnodes.h"

#include "compat.h"

BEGIN_PRIVATE
extern void row_estimates_init(void);
extern void row_estimate_again(PlannerInfo *root, RelOptInfo *rel);
END_PRIVATE

#endif
