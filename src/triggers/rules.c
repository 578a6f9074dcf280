/*
 * rules.c
 *	  Which actions an operation on one of the extension's tables takes.
 *
 * sql/060_guard.sql says how a rule is written. Whether the actions are held is for the functions
 * of the policies to say, so that a trigger and a policy cannot disagree.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"

#include "checks/funcexpr.h"
#include "identity/identity.h"
#include "triggers/rules.h"

const Need *
need_of(const char *spelling)
{
	ArrayBuildState *actions = NULL;
	Need *need;

	if (spelling == NULL)
		return NULL;
	for (const char *rest = spelling; *rest != '\0'; rest += strspn(rest, " "))
	{
		int len = (int) strcspn(rest, " ");

		actions = accumArrayResult(actions, PointerGetDatum(cstring_to_text_with_len(rest, len)),
								   false, TEXTOID, CurrentMemoryContext);
		rest += len;
	}
	if (actions == NULL)
		elog(ERROR, "a rule names no action");

	need = palloc(sizeof(Need));
	need->spelling = spelling;
	need->first = pnstrdup(spelling, strcspn(spelling, " "));
	need->actions = DatumGetArrayTypeP(makeArrayResult(actions, CurrentMemoryContext));
	return need;
}

static bool
ask_policy(PGFunction function, const Need *need, const pg_uuid_t *organization,
		   const pg_uuid_t *realm)
{
	FmgrInfo info = {.fn_addr = function, .fn_nargs = 3, .fn_mcxt = CurrentMemoryContext};
	LOCAL_FCINFO(call, 3);

	InitFunctionCallInfoData(*call, &info, 3, InvalidOid, NULL, NULL);
	call->args[0] = (NullableDatum){PointerGetDatum(need ? need->actions : NULL), need == NULL};
	call->args[1] = (NullableDatum){PointerGetDatum(organization), organization == NULL};
	call->args[2] = (NullableDatum){PointerGetDatum(realm), realm == NULL};
	return DatumGetBool(FunctionCallInvoke(call));
}

/* Whether the caller is the system, or has there any of the actions. */
bool
need_is_met(const Need *need, const pg_uuid_t *organization, const pg_uuid_t *realm)
{
	return identity_is_system(identity_current()) ||
		   ask_policy(defakto_permits, need, organization, realm);
}

/* Raises 42501 unless an acting principal has there any of the actions. */
void
need_enforce(const Need *need, const pg_uuid_t *organization, const pg_uuid_t *realm)
{
	ask_policy(defakto_enforce, need, organization, realm);
}

/* {"column": {"value": "actions", ...}} */
static void
parse_choice(Rule *rule, JsonbContainer *json, TupleDesc columns)
{
	JsonbIterator *each = JsonbIteratorInit(json);
	const char *least = NULL;
	JsonbIteratorToken token;
	JsonbValue item;
	int depth = 0;

	while ((token = JsonbIteratorNext(&each, &item, false)) != WJB_DONE)
	{
		if (token == WJB_BEGIN_OBJECT)
			depth++;
		else if (token == WJB_KEY && depth == 1)
			rule->column = column_named(columns, json_text(&item));
		else if (token == WJB_KEY)
			rule->values = lappend(rule->values, json_text(&item));
		else if (token == WJB_VALUE)
			rule->needs = lappend(rule->needs, (void *) need_of(json_text(&item)));
	}
	if (depth != 2 || rule->column == InvalidAttrNumber ||
		list_length(rule->values) != list_length(rule->needs))
		elog(ERROR, "malformed rule %s", JsonbToCString(NULL, json, -1));

	for (int i = 0; i < list_length(rule->values); i++)
		if (least == NULL || strcmp(list_nth(rule->values, i), least) < 0)
		{
			least = list_nth(rule->values, i);
			rule->need = list_nth(rule->needs, i);
		}
}

/* NULL if the declaration has no such rule. */
const Rule *
rule_parse(const JsonbValue *json, TupleDesc columns)
{
	Rule *rule;

	if (json == NULL)
		return NULL;
	rule = palloc0(sizeof(Rule));
	if (json->type == jbvBinary)
		parse_choice(rule, json->val.binary.data, columns);
	else
		rule->need = need_of(json_text(json));
	return rule;
}

/* What a rule asks for one row. */
const Need *
rule_need(const Rule *rule, const Row *row)
{
	const char *value;

	if (rule == NULL)
		return NULL;
	value = row_text(row, rule->column);
	if (value == NULL)
		return rule->need;
	for (int i = 0; i < list_length(rule->values); i++)
		if (strcmp(list_nth(rule->values, i), value) == 0)
			return list_nth(rule->needs, i);
	return NULL;
}
