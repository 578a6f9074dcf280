/*
 * plan_classes.c
 *	  What a plan takes for granted about the principal that runs it.
 *
 * Principals fall into a few classes, by how much of a table a policy shows them: nothing, a whole
 * organization or some of its realms, and to the nearest power of eight how large the organization
 * is and how many the realms are. One plan serves a whole class. An assumption names a class, never
 * a principal or its grants.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_class.h"
#include "catalog/pg_statistic.h"
#include "catalog/pg_type.h"
#include "lib/stringinfo.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "planner/plan_classes.h"

#define CLASS_RATIO 8
#define CLASS_NOTHING (-1)
#define REALM_CLASSES 16

/* Up to this many rows, one organization is as small as another. */
#define SMALL_ORGANIZATION_ROWS 16.0

enum PlanClassField
{
	ASSUMED_ACTIONS,			 /* Const, text[] */
	ASSUMED_LARGE_ORGANIZATIONS, /* Const, bytea of LargeOrganization */
	ASSUMED_CLASS				 /* Integer */
};

typedef struct LargeOrganization
{
	pg_uuid_t id;
	uint8 magnitude;
} LargeOrganization;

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

/* The share of the table that an organization has if it is not among the most common. */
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
	return Max(share, SMALL_ORGANIZATION_ROWS / rows);
}

static Const *
large_organizations(const RangeTblEntry *table, AttrNumber column)
{
	HeapTuple row = SearchSysCache3(STATRELATTINH, ObjectIdGetDatum(table->relid),
									Int16GetDatum(column), BoolGetDatum(table->inh));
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
			LargeOrganization large = {*DatumGetUUIDP(common.values[i]),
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

static int
class_of(const Scope *scope, const Const *organizations)
{
	bytea *list = DatumGetByteaP(organizations->constvalue);
	const LargeOrganization *large = (const LargeOrganization *) VARDATA(list);
	int size = 0;

	if (!scope_reaches(scope, true))
		return CLASS_NOTHING;
	for (size_t i = 0; i < (VARSIZE(list) - VARHDRSZ) / sizeof(*large); i++)
		if (same_id(&large[i].id, &scope->organization))
			size = large[i].magnitude;
	return size * REALM_CLASSES + (scope->whole ? 0 : 1 + magnitude(scope->realm_count));
}

/* That principals are of the same class as this Scope, for a table and its organization column. */
PlanClass *
plan_class_make(Const *actions, const Scope *scope, const RangeTblEntry *table, AttrNumber column)
{
	Const *organizations = large_organizations(table, column);

	return list_make3(copyObject(actions), organizations,
					  makeInteger(class_of(scope, organizations)));
}

bool
plan_classes_match(List *assumptions, AccessSnapshot *snapshot)
{
	for (int i = 0; i < list_length(assumptions); i++)
	{
		PlanClass *assumption = list_nth(assumptions, i);
		Const *actions = list_nth(assumption, ASSUMED_ACTIONS);
		const Scope *scope = scope_of(snapshot, DatumGetArrayTypeP(actions->constvalue));

		if (class_of(scope, list_nth(assumption, ASSUMED_LARGE_ORGANIZATIONS)) !=
			intVal(list_nth(assumption, ASSUMED_CLASS)))
			return false;
	}
	return true;
}
