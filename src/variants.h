/*
 * variants.h
 *	  One plan for each class of principal.
 */
#ifndef DEFAKTO_VARIANTS_H
#define DEFAKTO_VARIANTS_H

#include "nodes/parsenodes.h"

#include "scope.h"

BEGIN_PRIVATE
extern void variants_init(void);
extern bool variant_is_pinned(void);
extern const Scope *variant_assume(Const *actions, const RangeTblEntry *table, AttrNumber column);
END_PRIVATE

#endif
