/*
 * recent_keys.h
 *	  Remembering some of the key values that have passed a check.
 */
#ifndef DEFAKTO_RECENT_KEYS_H
#define DEFAKTO_RECENT_KEYS_H

#include "compat.h"

typedef struct RecentKeys RecentKeys;

BEGIN_PRIVATE
/* A key is so many values, none of them NULL. */
extern RecentKeys *recent_keys_create(MemoryContext context, int count, const Oid *types);
extern bool recent_keys_have(RecentKeys *keys, const Datum *key);
extern void recent_keys_add(RecentKeys *keys, const Datum *key);
END_PRIVATE

#endif
