/*
 * cache.h
 *	  The backend's cache of access data.
 */
#ifndef DEFAKTO_CACHE_H
#define DEFAKTO_CACHE_H

#include "utils/snapshot.h"

#include "cache/inval.h"

struct CacheKey;

/*
 * Reads a value from the snapshot and builds it with cache_alloc. NULL, "there is none", is cached
 * too. It adds to *channels every channel that a change of what it read would signal.
 */
typedef const void *(*CacheLoader)(const struct CacheKey *key, Snapshot snapshot,
								   Channels *channels);

typedef struct CacheKey
{
	CacheLoader loader; /* also tells the kinds of entry apart */
	pg_uuid_t id;		/* zeros where unused */
	const char *name;	/* ends with a NUL; NULL where unused */
	int len;
} CacheKey;

BEGIN_PRIVATE
/* Changes whenever pointers from the cache may have become stale. */
extern uint64 cache_epoch;

/* Changes whenever the whole cache was emptied. */
extern uint64 cache_generation;

extern void cache_init(void);
extern void cache_refresh(void);
extern void cache_note_read(void);
extern void cache_expect(const CacheKey *key);
extern const void *cache_get(const CacheKey *key);
extern const void *cache_find(const CacheKey *key);
extern void *cache_add(const CacheKey *key, Size size);
extern void *cache_alloc(Size size);
extern void *cache_copy(const void *data, Size size);
extern char *cache_strdup(const char *string);
END_PRIVATE

#endif
