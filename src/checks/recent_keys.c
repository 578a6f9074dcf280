/*
 * recent_keys.c
 *	  Remembering some of the key values that have passed a check.
 *
 * Each key has one slot, by its hash, and takes it from whichever was there. So the memory is
 * bounded, and a key that is forgotten is only checked again. Keys are compared byte for byte.
 */
#include "postgres.h"

#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "checks/recent_keys.h"

#define SLOTS 256

struct RecentKeys
{
	MemoryContext context;
	int count;
	int16 lengths[INDEX_MAX_KEYS];
	bool by_value[INDEX_MAX_KEYS];
	const Datum *last; /* found or added: rows tend to come in runs */
	Datum *slots[SLOTS];
};

RecentKeys *
recent_keys_create(MemoryContext context, int count, const Oid *types)
{
	RecentKeys *keys = MemoryContextAllocZero(context, sizeof(RecentKeys));

	keys->context = context;
	keys->count = count;
	for (int i = 0; i < count; i++)
		get_typlenbyval(types[i], &keys->lengths[i], &keys->by_value[i]);
	return keys;
}

static Datum **
slot_for(RecentKeys *keys, const Datum *key)
{
	uint32 hash = 0;

	for (int i = 0; i < keys->count; i++)
		hash = hash_combine(hash, datum_image_hash(key[i], keys->by_value[i], keys->lengths[i]));
	return &keys->slots[hash % SLOTS];
}

static inline bool
same_key(const RecentKeys *keys, const Datum *kept, const Datum *key)
{
	for (int i = 0; kept != NULL && i < keys->count; i++)
		if (!datum_image_eq(kept[i], key[i], keys->by_value[i], keys->lengths[i]))
			return false;
	return kept != NULL;
}

bool
recent_keys_have(RecentKeys *keys, const Datum *key)
{
	if (same_key(keys, keys->last, key))
		return true;
	keys->last = *slot_for(keys, key);
	return same_key(keys, keys->last, key);
}

void
recent_keys_add(RecentKeys *keys, const Datum *key)
{
	Datum **slot = slot_for(keys, key);
	MemoryContext caller = MemoryContextSwitchTo(keys->context);
	Datum *copy = palloc(keys->count * sizeof(Datum));

	for (int i = 0; i < keys->count; i++)
		copy[i] = datumCopy(key[i], keys->by_value[i], keys->lengths[i]);
	MemoryContextSwitchTo(caller);

	for (int i = 0; *slot != NULL && i < keys->count; i++)
		if (!keys->by_value[i])
			pfree(DatumGetPointer((*slot)[i]));
	if (*slot != NULL)
		pfree(*slot);
	keys->last = *slot = copy;
}
