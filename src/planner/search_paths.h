/*
 * search_paths.h
 *	  Letting a search use its index, though its operator is not marked LEAKPROOF.
 */
#ifndef DEFAKTO_SEARCH_PATHS_H
#define DEFAKTO_SEARCH_PATHS_H

#include "compat.h"

BEGIN_PRIVATE
extern void search_paths_init(void);
END_PRIVATE

#endif
