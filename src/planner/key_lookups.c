/*
 * key_lookups.c
 *	  The extension's own look-ups use the index that fits them, whatever the statistics say.
 *
 * Every key of our tables includes the organization. While the statistics show only small
 * organizations, any index that begins with it looks as good as the key, and for a small table so
 * does reading it all. PL/pgSQL and the foreign keys then keep that plan while a large organization
 * arrives, and each of its rows costs a pass over all those before.
 *
 * So where one of our functions, or a foreign key, reads one of our tables alone and by equality,
 * the planner may choose only among the indexes that can search for the most of those columns.
 * That rests on set_rel_pathlist_hook being free to replace paths, and on the server checking keys
 * with SECURITY_NOFORCE_RLS. It decides no row: if either changed, only the plan would suffer.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "catalog/pg_am.h"
#include "catalog/pg_class.h"
#include "miscadmin.h"
#include "optimizer/paths.h"
#include "utils/lsyscache.h"

#include "planner/key_lookups.h"

/* The search_path that each of our functions sets. */
#define OWN_SEARCH_PATH "pg_catalog, pg_temp"

#define FIT_ORGANIZATION 1
#define FIT_OTHER_COLUMN 2
#define FIT_ONE_ROW INT_MAX

static set_rel_pathlist_hook_type next_pathlist_hook = NULL;

static bool
is_own_lookup(const PlannerInfo *root, RelOptInfo *rel, const RangeTblEntry *table)
{
	return (InNoForceRLSOperation() || strcmp(namespace_search_path, OWN_SEARCH_PATH) == 0) &&
		   table->rtekind == RTE_RELATION && table->relkind == RELKIND_RELATION && !table->inh &&
		   table->securityQuals == NIL && table->tablesample == NULL &&
		   rel->reloptkind == RELOPT_BASEREL &&
		   bms_membership(root->all_baserels) == BMS_SINGLETON && !IS_DUMMY_REL(rel) &&
		   get_rel_namespace(table->relid) == get_namespace_oid("defakto", true);
}

/* Whether a condition equates this column of the index with a value. */
static bool
is_given(const RelOptInfo *rel, IndexOptInfo *index, int column)
{
	for (int i = 0; i < list_length(rel->baserestrictinfo); i++)
	{
		const RestrictInfo *condition = list_nth(rel->baserestrictinfo, i);
		const OpExpr *test = (const OpExpr *) condition->clause;

		if (!list_member_oid(condition->mergeopfamilies, index->opfamily[column]))
			continue;
		if ((bms_is_empty(condition->right_relids) &&
			 match_index_to_operand(linitial(test->args), column, index)) ||
			(bms_is_empty(condition->left_relids) &&
			 match_index_to_operand(lsecond(test->args), column, index)))
			return true;
	}
	return false;
}

static int
fit_of(const RelOptInfo *rel, IndexOptInfo *index, AttrNumber organization)
{
	int fit = 0;
	int column = 0;

	if (index->relam != BTREE_AM_OID || (index->indpred != NIL && !index->predOK))
		return 0;
	for (; column < index->nkeycolumns && is_given(rel, index, column); column++)
		fit += index->indexkeys[column] == organization ? FIT_ORGANIZATION : FIT_OTHER_COLUMN;
	return index->unique && column == index->nkeycolumns ? FIT_ONE_ROW : fit;
}

/* NIL if none can search for more than the organization, where the statistics do know best. */
static List *
fittest_indexes(const RelOptInfo *rel, const RangeTblEntry *table)
{
	AttrNumber organization = get_attnum(table->relid, "organization_id");
	int best = FIT_OTHER_COLUMN;
	List *fittest = NIL;

	for (int i = 0; i < list_length(rel->indexlist); i++)
	{
		IndexOptInfo *index = list_nth(rel->indexlist, i);
		int fit = fit_of(rel, index, organization);

		if (fit >= best)
			fittest = lappend(fit > best ? NIL : fittest, index);
		best = Max(best, fit);
	}
	return fittest;
}

static void
prefer_keys(PlannerInfo *root, RelOptInfo *rel, Index number, RangeTblEntry *table)
{
	List *fittest = is_own_lookup(root, rel, table) ? fittest_indexes(rel, table) : NIL;

	if (fittest != NIL)
	{
		List *indexes = rel->indexlist;
		List *paths = rel->pathlist;

		rel->indexlist = fittest;
		rel->pathlist = NIL;
		rel->partial_pathlist = NIL;
		create_index_paths(root, rel);
		rel->indexlist = indexes;
		if (rel->pathlist == NIL)
			rel->pathlist = paths;
	}
	if (next_pathlist_hook != NULL)
		next_pathlist_hook(root, rel, number, table);
}

void
key_lookups_init(void)
{
	next_pathlist_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = prefer_keys;
}
