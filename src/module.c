/*
 * module.c
 *	  Loading the library. That happens on first use, and needs no preloading.
 */
#include "postgres.h"

#include "utils/guc.h"

#include "cache.h"
#include "citus.h"
#include "clock.h"
#include "estimates.h"
#include "identity.h"
#include "rewrite.h"
#include "variants.h"

PG_MODULE_MAGIC;

#if PG_VERSION_NUM < 160000
extern PGDLLEXPORT void _PG_init(void);
#endif

void
_PG_init(void)
{
	signals_init();
	cache_init();
	clock_init();
	standing_init();
	identity_init();
	citus_init();
	rewrite_init();
	estimates_init();
	variants_init();
	MarkGUCPrefixReserved("defakto");
}
