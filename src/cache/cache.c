/*
 * cache.c
 *	  The backend's cache of access data.
 *
 * Protocol:
 *
 * 1. Every decision starts with cache_refresh. That takes in the server's pending invalidations,
 *	  which a statement that locks nothing new would not hear. If any was ours, a new epoch opens.
 *	  An epoch's number is the count of signals heard before it.
 * 2. cache_get returns an entry only if none of its channels was signalled after the epoch in which
 *	  it was last checked. Otherwise it loads the entry from one fresh snapshot.
 * 3. A signal that arrives during a load waits for the next cache_refresh, and so falls in a later
 *	  epoch than the entry. A load that it overtook serves only the decision that overlapped it.
 *
 * Invariants:
 *
 * - A pointer from cache_get is good until cache_epoch changes, and only cache_refresh changes it.
 * - An entry joins the table once it is whole, so an error or a cancel leaves no half of one.
 * - What was loaded after the transaction had written does not outlive a rollback. A signal is not
 *	 enough for that: a statement can fail between changing a row and firing its AFTER trigger.
 * - The cache is emptied when it nears defakto.cache_size. A miss costs a few index probes, which
 *	 is too little to be worth keeping entries in order of use.
 */
#include "postgres.h"

#include "access/xact.h"
#include "common/hashfn.h"
#include "utils/guc.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "cache/cache.h"
#include "cache/scan.h"

#define CACHE_BLOCK_BYTES ((Size) 64 * 1024)

/* At least as many as there are loaders that a warm decision uses. */
#define LAST_ENTRIES 8

/* How many of the processor's cache lines an entry and its value usually take. */
#define LINE_BYTES 64
#define LINES_WITH_NAME 6
#define LINES_WITHOUT_NAME 4

/* An allocation, chained to the others of its entry so that they are freed together. */
typedef struct Chunk
{
	struct Chunk *next;
	int64 data[FLEXIBLE_ARRAY_MEMBER];
} Chunk;

typedef struct Entry
{
	CacheKey key;
	Channels channels;
	uint64 checked; /* the last epoch in which it was known to be current */
	const void *value;
	Chunk *chunks;
} Entry;

typedef struct Slot
{
	const CacheKey *key; /* the start of an Entry */
	uint32 hash;
	char status;
} Slot;

/* Multiplying by an odd number carries each bit upwards, and the shift brings it down again. */
static inline uint64
hash_more(uint64 hash, const void *bytes)
{
	uint64 word;

	memcpy(&word, bytes, sizeof(word));
	hash = (hash ^ word) * UINT64CONST(0x9e3779b97f4a7c15);
	return hash ^ (hash >> 32);
}

/* A check hashes four keys, and hash_bytes would take a tenth of its time. */
static inline uint32
key_hash(const CacheKey *key)
{
	const int step = sizeof(uint64);
	uint64 hash = hash_more(hash_more(key->len, key->id.data), key->id.data + step);
	uint64 rest = 0;
	int done = 0;

	for (; done + step <= key->len; done += step)
		hash = hash_more(hash, key->name + done);
	for (; done < key->len; done++)
		rest = rest << BITS_PER_BYTE | (unsigned char) key->name[done];
	return (uint32) hash_more(hash, &rest);
}

static inline bool
key_equal(const CacheKey *a, const CacheKey *b)
{
	return a->loader == b->loader && a->len == b->len && same_id(&a->id, &b->id) &&
		   (a->len == 0 || memcmp(a->name, b->name, a->len) == 0);
}

/*
 * Among many principals, a look-up spends its time waiting for memory. An entry's name and value
 * were allocated right after it, so those are fetched together with it and not one by one.
 */
static inline bool
entry_has_key(const CacheKey *entry, const CacheKey *key)
{
	for (int line = 1; line < (key->len > 0 ? LINES_WITH_NAME : LINES_WITHOUT_NAME); line++)
		__builtin_prefetch((const char *) entry + line * LINE_BYTES);
	return key_equal(entry, key);
}

typedef const CacheKey *KeyPointer;

#define SH_PREFIX entries
#define SH_ELEMENT_TYPE Slot
#define SH_KEY_TYPE KeyPointer
#define SH_KEY key
#define SH_HASH_KEY(table, key) key_hash(key)
#define SH_EQUAL(table, a, b) entry_has_key(a, b)
#define SH_STORE_HASH
#define SH_GET_HASH(table, slot) ((slot)->hash)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

uint64 cache_epoch = 0;
uint64 cache_generation = 0;

static int cache_size_kb = 16 * 1024;
static MemoryContext cache_context = NULL;
static entries_hash *entries = NULL;
static Chunk *new_chunks = NULL; /* of the entry being loaded */
static bool holds_uncommitted = false;

/* Of each kind, the entry last returned in this epoch. Most calls ask for the same one again. */
static struct
{
	CacheLoader loader;
	const Entry *entry;
} last_entries[LAST_ENTRIES];

/* To be called before reading access data that will be kept until the cache is emptied. */
void
cache_note_read(void)
{
	if (TransactionIdIsValid(GetTopTransactionIdIfAny()))
		holds_uncommitted = true;
}

static void
forget_uncommitted(void)
{
	if (holds_uncommitted)
		signals_hear_everything();
}

static void
at_transaction_event(XactEvent event, void *arg)
{
	if (event == XACT_EVENT_ABORT || event == XACT_EVENT_PREPARE)
		forget_uncommitted();
	if (event == XACT_EVENT_ABORT || event == XACT_EVENT_PREPARE || event == XACT_EVENT_COMMIT)
		holds_uncommitted = false;
}

static void
at_subtransaction_event(SubXactEvent event, SubTransactionId id, SubTransactionId parent, void *arg)
{
	if (event == SUBXACT_EVENT_ABORT_SUB && TransactionIdIsValid(GetCurrentTransactionIdIfAny()))
		forget_uncommitted();
}

static void
assign_cache_size(int value, void *extra)
{
	signals_hear_everything();
}

void
cache_init(void)
{
	DefineCustomIntVariable("defakto.cache_size",
							"Sets the most memory that a backend keeps access data in.", NULL,
							&cache_size_kb, cache_size_kb, 1024, MAX_KILOBYTES, PGC_SUSET,
							GUC_UNIT_KB, NULL, assign_cache_size, NULL);
	cache_context =
		AllocSetContextCreate(TopMemoryContext, "defakto_rbac cache", ALLOCSET_DEFAULT_MINSIZE,
							  ALLOCSET_DEFAULT_INITSIZE, CACHE_BLOCK_BYTES);
	RegisterXactCallback(at_transaction_event, NULL);
	RegisterSubXactCallback(at_subtransaction_event, NULL);
}

static void
open_epoch(void)
{
	bool everything = everything_signalled_since(cache_epoch);

	cache_epoch = signals_heard;
	memset(last_entries, 0, sizeof(last_entries));
	if (everything || entries == NULL)
	{
		/* If an error interrupts this, the missing table brings us back here. */
		entries = NULL;
		new_chunks = NULL;
		holds_uncommitted = false;
		cache_generation++;
		MemoryContextReset(cache_context);

		/* The extension may have been dropped and created again. */
		signals_unwatch_all();
		signals_watch(extension_relation("_signal_all"));
		entries = entries_create(cache_context, 64, NULL);
	}
}

void
cache_refresh(void)
{
	AcceptInvalidationMessages();
	if (unlikely(signals_heard != cache_epoch || entries == NULL))
		open_epoch();
}

/* Zeroed memory that lives as long as the entry being loaded. */
void *
cache_alloc(Size size)
{
	Chunk *chunk = MemoryContextAllocZero(cache_context, offsetof(Chunk, data) + size);

	chunk->next = new_chunks;
	new_chunks = chunk;

	/* The last quarter is room for the hash table to double, and for one more entry. */
	if (MemoryContextMemAllocated(cache_context, false) > (Size) cache_size_kb * 1024 / 4 * 3)
		signals_hear_everything();
	return chunk->data;
}

void *
cache_copy(const void *data, Size size)
{
	return memcpy(cache_alloc(size), data, size);
}

char *
cache_strdup(const char *string)
{
	return cache_copy(string, strlen(string) + 1);
}

static void
free_chunks(Chunk *chunk)
{
	while (chunk != NULL)
	{
		Chunk *next = chunk->next;

		pfree(chunk);
		chunk = next;
	}
}

static bool
still_current(Entry *entry)
{
	if (signalled_since(&entry->channels, entry->checked))
		return false;
	entry->checked = cache_epoch;
	return true;
}

static Entry *
new_entry(const CacheKey *key)
{
	Entry *entry = cache_alloc(sizeof(Entry) + key->len + 1);

	entry->key = *key;
	if (key->name != NULL)
		entry->key.name = memcpy(entry + 1, key->name, key->len);
	entry->checked = cache_epoch;
	return entry;
}

/* A loader may itself call cache_get. */
static pg_noinline const Entry *
load_entry(const CacheKey *key)
{
	MemoryContext scratch =
		AllocSetContextCreate(CurrentMemoryContext, "defakto_rbac load", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	Chunk *outer_chunks = new_chunks;
	Snapshot snapshot = fresh_snapshot();
	Entry *entry;
	bool found;

	cache_note_read();
	new_chunks = NULL;
	entry = new_entry(key);
	entry->value = key->loader(&entry->key, snapshot, &entry->channels);
	entry->chunks = new_chunks;
	new_chunks = outer_chunks;
	entries_insert(entries, &entry->key, &found);

	UnregisterSnapshot(snapshot);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
	return entry;
}

static const Entry *
find_entry(const CacheKey *key)
{
	Slot *slot = entries_lookup(entries, key);

	if (likely(slot != NULL))
	{
		Entry *entry = (Entry *) slot->key;

		if (likely(entry->checked == cache_epoch) || still_current(entry))
			return entry;
		entries_delete_item(entries, slot);
		free_chunks(entry->chunks);
	}
	return load_entry(key);
}

/* A hint that cache_get will soon be asked for this key. It may come before cache_refresh. */
void
cache_expect(const CacheKey *key)
{
	if (likely(entries != NULL))
		__builtin_prefetch(&entries->data[key_hash(key) & entries->sizemask]);
}

/* For keys without a loader. NULL unless cache_add has been called since the cache was emptied. */
const void *
cache_find(const CacheKey *key)
{
	Slot *slot = entries_lookup(entries, key);

	return slot ? ((const Entry *) slot->key)->value : NULL;
}

/* Room for a value that no signal makes stale, in place of any that the key had. Not for loaders.
 */
void *
cache_add(const CacheKey *key, Size size)
{
	Slot *slot = entries_lookup(entries, key);
	Entry *entry;
	void *value;
	bool found;

	if (slot != NULL)
	{
		entry = (Entry *) slot->key;
		entries_delete_item(entries, slot);
		free_chunks(entry->chunks);
	}
	new_chunks = NULL;
	entry = new_entry(key);
	entry->value = value = cache_alloc(size);
	entry->chunks = new_chunks;
	new_chunks = NULL;
	entries_insert(entries, &entry->key, &found);
	return value;
}

const void *
cache_get(const CacheKey *key)
{
	const Entry *entry;
	int kind = 0;

	while (kind < LAST_ENTRIES - 1 && last_entries[kind].loader != key->loader &&
		   last_entries[kind].loader != NULL)
		kind++;
	entry = last_entries[kind].entry;
	if (entry == NULL || !key_equal(&entry->key, key))
	{
		entry = find_entry(key);
		last_entries[kind].loader = key->loader;
		last_entries[kind].entry = entry;
	}
	return entry->value;
}
