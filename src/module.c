/*
 * module.c
 *	  Loading the library. That happens on first use, and needs no preloading.
 */
#include "postgres.h"

#include "utils/guc.h"

#include "cache/cache.h"
#include "cache/clock.h"
#include "checks/table_locks.h"
#include "identity/identity.h"
#include "planner/citus.h"
#include "planner/key_lookups.h"
#include "planner/executor_hooks.h"
#include "planner/parent_swaps.h"
#include "planner/partial_reads.h"
#include "planner/plan_variants.h"
#include "planner/policy_quals.h"
#include "planner/row_estimates.h"
#include "planner/search_paths.h"
#include "planner/strict_writes.h"
#include "planner/with_check.h"
#include "triggers/keep_protection.h"

PG_MODULE_MAGIC;

#if PG_VERSION_NUM < 160000
extern PGDLLEXPORT void _PG_init(void);
#endif

void
_PG_init(void)
{
	inval_init();
	cache_init();
	clock_init();
	db_roles_init();
	identity_init();
	table_locks_init();
	citus_init();
	strict_writes_init();
	policy_quals_init();
	search_paths_init();
	row_estimates_init();
	key_lookups_init();
	with_check_init();
	plan_classes_init();
	plan_variants_init();
	executor_hooks_init();
	partial_reads_init();
	parent_swaps_init();
	keep_protection_init();
	MarkGUCPrefixReserved("defakto");
}
