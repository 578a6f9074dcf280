/*
 * organization_filter.h
 *	  Keeping a policy's test of the organization on every row.
 */
#ifndef DEFAKTO_ORGANIZATION_FILTER_H
#define DEFAKTO_ORGANIZATION_FILTER_H

#include "nodes/pathnodes.h"

#include "compat.h"

BEGIN_PRIVATE
extern List *with_organization_filters(List *conjuncts);
extern void organization_filters_prune(RelOptInfo *rel);
END_PRIVATE

#endif
