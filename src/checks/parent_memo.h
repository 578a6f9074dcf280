/*
 * parent_memo.h
 *	  Checking a parent once for a run of its children.
 */
#ifndef DEFAKTO_PARENT_MEMO_H
#define DEFAKTO_PARENT_MEMO_H

#include "compat.h"

/* Each pair of calls in a plan has a location of its own, from this one downwards. */
#define FIRST_MEMO_LOCATION (-16)

#endif
