/*
 * actions.c
 *	  The permission table: actions, and the built-in roles that have them.
 *
 * A change of the table signals "everything", so other cache entries may point into it.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "lib/stringinfo.h"
#include "utils/builtins.h"
#include "utils/varlena.h"

#include "cache/cache.h"
#include "cache/names.h"
#include "cache/scan.h"
#include "model/actions.h"

#define MAX_SUGGESTIONS 3

/* RANK_NONE for any name but those of the five. */
Rank
rank_of(const char *role)
{
	static const char *const names[] = {
		[RANK_AUDITOR] = "auditor", [RANK_OPERATOR] = "operator",
		[RANK_MANAGER] = "manager", [RANK_ADMINISTRATOR] = "administrator",
		[RANK_OWNER] = "owner",
	};

	for (Rank rank = RANK_AUDITOR; rank <= RANK_OWNER; rank++)
		if (strcmp(role, names[rank]) == 0)
			return rank;
	return RANK_NONE;
}

static int
compare_actions(const void *a, const void *b)
{
	return strcmp(((const Action *) a)->name, ((const Action *) b)->name);
}

static const Action *
search(const ActionTable *table, const char *name)
{
	Action wanted = {.name = name};

	return bsearch(&wanted, table->items, table->count, sizeof(Action), compare_actions);
}

static void
set_minimum(Action *action, const char *role)
{
	action->minimum = rank_of(role);
	if (action->minimum == RANK_NONE)
		elog(ERROR, "action \"%s\" has the invalid minimum role \"%s\"", action->name, role);
	action->users_only = action->minimum == RANK_OWNER || strcmp(action->name, CREATE_ACCOUNT) == 0;
}

static const void *
load_table(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	List *rows = NIL;
	ActionTable *table;
	AccessScan scan;

	scan_begin(&scan, snapshot, &(AccessQuery){"_actions"});
	while (scan_next(&scan))
	{
		Action *action = palloc0(sizeof(Action));
		bool isnull;

		action->name = cache_strdup(scan_text(&scan, "action"));
		action->realm_admin = DatumGetBool(scan_value(&scan, "realm_admin", &isnull));
		action->in_realms = action->realm_admin || strcmp(scan_text(&scan, "basis"), "custom") == 0;
		set_minimum(action, scan_text(&scan, "minimum_role"));
		rows = lappend(rows, action);
	}
	scan_end(&scan);

	table = cache_alloc(offsetof(ActionTable, items) + list_length(rows) * sizeof(Action));
	table->count = list_length(rows);
	for (int i = 0; i < table->count; i++)
		table->items[i] = *(Action *) list_nth(rows, i);
	qsort(table->items, table->count, sizeof(Action), compare_actions);
	for (int i = 0; i < table->count; i++)
		table->items[i].number = i;

	scan_begin(&scan, snapshot, &(AccessQuery){"_minimum_roles"});
	while (scan_next(&scan))
	{
		const Action *action = search(table, scan_text(&scan, "action"));

		if (action != NULL)
			set_minimum(&table->items[action->number], scan_text(&scan, "minimum_role"));
	}
	scan_end(&scan);
	return table;
}

const ActionTable *
action_table(void)
{
	return cache_get(&(CacheKey){.loader = load_table});
}

/* An action by its exact name, or NULL. */
const Action *
action_find(const char *name)
{
	return search(action_table(), name);
}

/* Keyed by the caller's own spelling, so that a warm check does not fold it. */
static const void *
load_spelling(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	Word name;

	word_fold(&name, key->name, key->len);
	return action_find(name.data);
}

static char *
nearest_actions(const Word *name)
{
	const ActionTable *table = action_table();
	int *distances = palloc(table->count * sizeof(int));
	int least = INT_MAX;
	int shown = 0;
	StringInfoData list;

	for (int i = 0; i < table->count; i++)
	{
		const char *other = table->items[i].name;

		distances[i] =
			varstr_levenshtein(name->data, name->len, other, (int) strlen(other), 1, 1, 1, true);
		least = Min(least, distances[i]);
	}

	initStringInfo(&list);
	for (int distance = least; distance - least <= 1; distance++)
		for (int i = 0; i < table->count && shown < MAX_SUGGESTIONS; i++)
			if (distances[i] == distance)
				appendStringInfo(&list, "%s\"%s\"", shown++ ? " or " : "", table->items[i].name);
	return list.data;
}

static NORETURN void
report_null_action(void)
{
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("action must not be null"),
					errhint("The view defakto.actions lists the actions.")));
}

/* An action as a user spelt it. A mistake is an error, so that it cannot pass for a denial. */
const Action *
action_named(text *name)
{
	const Action *action = NULL;
	Word folded;

	if (name == NULL)
		report_null_action();

	if (likely(VARSIZE_ANY_EXHDR(name) <= WORD_BYTES))
		action = cache_get(&(CacheKey){.loader = load_spelling,
									   .name = VARDATA_ANY(name),
									   .len = (int) VARSIZE_ANY_EXHDR(name)});
	if (likely(action != NULL))
		return action;

	word_fold(&folded, TEXT_BYTES(name));
	action = action_find(folded.data);
	if (action == NULL)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("unknown action \"%s\"", folded.data),
						errhint("Perhaps you meant %s.", nearest_actions(&folded))));
	return action;
}

/* The Actions of a text array. A null array is as wrong as a null action. */
List *
actions_named(ArrayType *names)
{
	List *actions = NIL;
	Datum *values;
	bool *nulls;
	int count;

	if (names == NULL)
		report_null_action();

	deconstruct_array(names, TEXTOID, -1, false, TYPALIGN_INT, &values, &nulls, &count);
	for (int i = 0; i < count; i++)
		actions =
			lappend(actions, (void *) action_named(nulls[i] ? NULL : DatumGetTextPP(values[i])));
	return actions;
}

/* The action that stands for a list of alternatives in a denial. */
const Action *
first_action(List *actions)
{
	if (actions == NIL)
		report_null_action();
	return linitial(actions);
}

PG_FUNCTION_INFO_V1(defakto_action_name);
Datum
defakto_action_name(PG_FUNCTION_ARGS)
{
	cache_refresh();
	PG_RETURN_TEXT_P(cstring_to_text(action_named(TEXT_ARG(0))->name));
}
