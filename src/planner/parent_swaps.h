/*
 * parent_swaps.h
 *	  One member cannot take over the children of another's parent row.
 */
#ifndef DEFAKTO_PARENT_SWAPS_H
#define DEFAKTO_PARENT_SWAPS_H

#include "executor/execdesc.h"

BEGIN_PRIVATE
extern void parent_swaps_init(void);
extern void refuse_parent_swaps(const QueryDesc *execution);
END_PRIVATE

#endif
