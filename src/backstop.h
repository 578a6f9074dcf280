/*
 * backstop.h
 *	  Keeping a policy's test of the organization on every row.
 */
#ifndef DEFAKTO_BACKSTOP_H
#define DEFAKTO_BACKSTOP_H

#include "nodes/pathnodes.h"

#include "compat.h"

BEGIN_PRIVATE
extern Expr *backstop_for(Expr *equality);
extern void backstops_prune(RelOptInfo *rel, bool pinned);
END_PRIVATE

#endif
