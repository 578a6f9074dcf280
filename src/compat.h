/*
 * compat.h
 *	  What every file needs from the server, and the differences between server versions.
 */
#ifndef DEFAKTO_COMPAT_H
#define DEFAKTO_COMPAT_H

#include "common/hashfn.h"
#include "fmgr.h"
#include "utils/uuid.h"

#if PG_VERSION_NUM < 150001
#error "defakto_rbac needs PostgreSQL 15.1 or later"
#endif

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

/*
 * Brackets our own declarations. Before 16 an extension exports every symbol, so that another
 * library's function of the same name could take the place of ours.
 */
#define BEGIN_PRIVATE _Pragma("GCC visibility push(hidden)")
#define END_PRIVATE _Pragma("GCC visibility pop")

/* The server's own spelling of this changed in 18. */
#define NORETURN __attribute__((noreturn))

/* From 18 on, a column is also marked as NOT NULL while that constraint is NOT VALID. */
#if PG_VERSION_NUM >= 180000
#define COLUMN_IS_NOT_NULL(columns, number)                                                        \
	(TupleDescCompactAttr(columns, (number) -1)->attnullability == ATTNULLABLE_VALID)
#else
#define COLUMN_IS_NOT_NULL(columns, number) (TupleDescAttr(columns, (number) -1)->attnotnull)
#endif

/* The role whose policies apply to a table of a plan, or InvalidOid for the current one. */
#if PG_VERSION_NUM >= 160000
#define CHECK_AS_USER(plan, table) (getRTEPermissionInfo((plan)->permInfos, table)->checkAsUser)
#else
#define CHECK_AS_USER(plan, table) ((table)->checkAsUser)
#endif

#if PG_VERSION_NUM >= 180000
#define EXECUTOR_RUN_PARAMETERS ScanDirection direction, uint64 count
#define EXECUTOR_RUN_ARGUMENTS direction, count
#else
#define EXECUTOR_RUN_PARAMETERS ScanDirection direction, uint64 count, bool once
#define EXECUTOR_RUN_ARGUMENTS direction, count, once
#endif

static inline bool
same_id(const pg_uuid_t *a, const pg_uuid_t *b)
{
	return memcmp(a->data, b->data, UUID_LEN) == 0;
}

/* Clients may choose ids, so no part of one can be taken for random. */
static inline uint32
hash_id(const pg_uuid_t *id, uint32 seed)
{
	uint32 words[UUID_LEN / sizeof(uint32)];

	memcpy(words, id->data, UUID_LEN);
	for (size_t i = 0; i < lengthof(words); i++)
		seed = hash_combine(seed, words[i]);
	return murmurhash32(seed);
}

/* Arguments that may be SQL NULL, as pointers that may be C NULL. */
#define TEXT_ARG(n) (PG_ARGISNULL(n) ? NULL : PG_GETARG_TEXT_PP(n))
#define UUID_ARG(n) (PG_ARGISNULL(n) ? NULL : PG_GETARG_UUID_P(n))
#define ARRAY_ARG(n) (PG_ARGISNULL(n) ? NULL : PG_GETARG_ARRAYTYPE_P(n))

/* What a plan asks of each table that it names. */
#if PG_VERSION_NUM >= 160000
typedef struct RTEPermissionInfo TableAccess;
#define table_accesses(plan) ((plan)->permInfos)
#else
typedef struct RangeTblEntry TableAccess;
#define table_accesses(plan) ((plan)->rtable)
#endif

#endif
