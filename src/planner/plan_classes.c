/*
 * plan_classes.c
 *	  What a plan takes for granted about the principal that runs it.
 *
 * Principals fall into a few classes, by how much of a table a policy shows them: nothing, a whole
 * organization or some of its realms, and to the nearest power of eight how large the organization
 * is and how many the realms are. For a user column they differ only in how many rows name them.
 * One plan serves a whole class. An assumption names a class, never a principal or its grants.
 *
 * There are two other assumptions: a Boolean, whether a search may use an index (search_paths.c),
 * and a list of two OIDs, a table and its partition for the organization (partition_pruning.c).
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_class.h"
#include "catalog/pg_statistic.h"
#include "catalog/pg_type.h"
#include "lib/stringinfo.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "model/keys.h"
#include "planner/partition_classes.h"
#include "planner/plan_classes.h"

#define CLASS_RATIO 8
#define CLASS_NOTHING (-1)
#define REALM_CLASSES 16

/* Up to this many rows, one tenant is as small as another. */
#define SMALL_TENANT_ROWS 16.0

enum PlanClassField
{
	ASSUMED_ACTIONS,	   /* Const, text[]; NULL for a user column */
	ASSUMED_TYPE,		   /* Integer, of the organization or user column */
	ASSUMED_LARGE_TENANTS, /* Const, bytea of LargeTenant */
	ASSUMED_CLASS		   /* Integer */
};

/* An organization or user with far more rows than most. A collision would cost only speed. */
typedef struct LargeTenant
{
	uint32 hash; /* of an organization's id, or else of a key or a name */
	int32 magnitude;
} LargeTenant;

static bool search_indexes = false;

static uint32
hash_spelling(const char *spelling)
{
	return spelling ? hash_bytes((const unsigned char *) spelling, (int) strlen(spelling)) : 0;
}

static uint32
hash_value(const Term *term, Datum value)
{
	Word spelling;

	if (term->actions != NULL && term->tenant.type == UUIDOID)
		return hash_id(DatumGetUUIDP(value), 0);
	value_spell(&spelling, term->tenant.type, value);
	return hash_spelling(spelling.data);
}

static uint32
hash_tenant(const Scope *scope, Oid type, const Identity *who)
{
	if (scope == NULL)
		return hash_spelling(who->acting ? who->principal.data : NULL);
	if (type == UUIDOID)
		return hash_id(&scope->organization, 0);
	return hash_spelling(organization_key(&scope->organization));
}

static int
magnitude(double ratio)
{
	int steps = 0;

	while (ratio >= CLASS_RATIO)
	{
		ratio /= CLASS_RATIO;
		steps++;
	}
	return steps;
}

static double
row_count(Oid relid)
{
	HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(relid));
	double rows;

	if (!HeapTupleIsValid(row))
		elog(ERROR, "cache lookup failed for relation %u", relid);
	rows = ((Form_pg_class) GETSTRUCT(row))->reltuples;
	ReleaseSysCache(row);
	return Max(rows, 1.0);
}

/* The share of the table that a tenant has if it is not among the most common. */
static double
usual_share(const FormData_pg_statistic *statistics, const AttStatsSlot *common, double rows)
{
	double distinct = statistics->stadistinct;
	double share = common->numbers[common->nnumbers - 1];
	double rest = 1.0 - statistics->stanullfrac;

	if (distinct < 0)
		distinct *= -rows;
	for (int i = 0; i < common->nnumbers; i++)
		rest -= common->numbers[i];
	if (distinct > common->nnumbers)
		share = Min(share, rest / (distinct - common->nnumbers));
	return Max(share, SMALL_TENANT_ROWS / rows);
}

static Const *
large_tenants(const Term *term, const RangeTblEntry *table)
{
	HeapTuple row = SearchSysCache3(STATRELATTINH, ObjectIdGetDatum(table->relid),
									Int16GetDatum(term->tenant.number), BoolGetDatum(table->inh));
	StringInfoData list;
	AttStatsSlot common;

	initStringInfo(&list);
	if (HeapTupleIsValid(row) && get_attstatsslot(&common, row, STATISTIC_KIND_MCV, InvalidOid,
												  ATTSTATSSLOT_VALUES | ATTSTATSSLOT_NUMBERS))
	{
		double usual =
			usual_share((Form_pg_statistic) GETSTRUCT(row), &common, row_count(table->relid));

		for (int i = 0; i < common.nvalues; i++)
		{
			LargeTenant large = {hash_value(term, common.values[i]),
								 magnitude(common.numbers[i] / usual)};

			if (large.magnitude > 0)
				appendBinaryStringInfo(&list, (char *) &large, sizeof(large));
		}
		free_attstatsslot(&common);
	}
	if (HeapTupleIsValid(row))
		ReleaseSysCache(row);

	return makeConst(BYTEAOID, -1, InvalidOid, -1,
					 PointerGetDatum(cstring_to_text_with_len(list.data, list.len)), false, false);
}

static const Scope *
scope_for(const Const *actions, AccessSnapshot *snapshot)
{
	return actions ? scope_of(snapshot, DatumGetArrayTypeP(actions->constvalue)) : NULL;
}

static int
class_of(const PlanClass *assumption, AccessSnapshot *snapshot)
{
	const Scope *scope = scope_for(list_nth(assumption, ASSUMED_ACTIONS), snapshot);
	bytea *list =
		DatumGetByteaP(list_nth_node(Const, assumption, ASSUMED_LARGE_TENANTS)->constvalue);
	const LargeTenant *large = (const LargeTenant *) VARDATA(list);
	size_t count = (VARSIZE(list) - VARHDRSZ) / sizeof(*large);
	uint32 hash = 0;
	int size = 0;

	if (scope != NULL && !scope_reaches(scope, true))
		return CLASS_NOTHING;
	if (count > 0)
		hash = hash_tenant(scope, intVal(list_nth(assumption, ASSUMED_TYPE)), snapshot->identity);
	for (size_t i = 0; i < count; i++)
		if (large[i].hash == hash)
			size = large[i].magnitude;
	return size * REALM_CLASSES +
		   (scope == NULL || scope->whole ? 0 : 1 + magnitude(scope->realm_count));
}

/* It is the same for all of a class. */
Reach
plan_class_reach(const Term *term, AccessSnapshot *snapshot)
{
	const Scope *scope = scope_for(term->actions, snapshot);

	if (scope == NULL)
		return REACH_ANY;
	if (!scope_reaches(scope, term->realm.value != NULL || term->kind == TERM_HOLDS))
		return REACH_NOTHING;
	if (scope->whole)
		return REACH_WHOLE;
	return magnitude(scope->realm_count) > 0 ? REACH_MANY_REALMS : REACH_REALMS;
}

/* That principals are of the same class as the snapshot's, for a call in a policy of the table. */
PlanClass *
plan_class_make(const Term *term, const RangeTblEntry *table, AccessSnapshot *snapshot)
{
	PlanClass *assumption =
		list_make3(copyObject(term->actions), makeInteger((int) term->tenant.type),
				   large_tenants(term, table));

	return lappend(assumption, makeInteger(class_of(assumption, snapshot)));
}

/* A plain gateway can act for anybody, so a hidden row's effects tell it nothing new. */
bool
plan_class_searches(const AccessSnapshot *snapshot)
{
	return search_indexes || snapshot->identity->access == ACCESS_GATEWAY;
}

static bool
holds(Node *assumption, AccessSnapshot *snapshot)
{
	List *fields = (List *) assumption;

	if (IsA(assumption, Boolean))
		return boolVal(assumption) == plan_class_searches(snapshot);
	if (IsA(assumption, OidList))
		return lsecond_oid(fields) == acting_partition(linitial_oid(fields), snapshot);
	return class_of(fields, snapshot) == intVal(list_nth(fields, ASSUMED_CLASS));
}

bool
plan_classes_match(List *assumptions, AccessSnapshot *snapshot)
{
	for (int i = 0; i < list_length(assumptions); i++)
		if (!holds(list_nth(assumptions, i), snapshot))
			return false;
	return true;
}

void
plan_classes_init(void)
{
	DefineCustomBoolVariable("defakto.search_indexes",
							 "Lets any role's searches of a protected table use their indexes.",
							 "When off, only those of a plain gateway do.", &search_indexes, false,
							 PGC_SUSET, GUC_EXPLAIN, NULL, NULL, NULL);
}
