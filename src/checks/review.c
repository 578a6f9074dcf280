/*
 * review.c
 *	  defakto.explain, defakto.who_can and defakto.permissions.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "lib/stringinfo.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "cache/cache.h"
#include "checks/arguments.h"
#include "checks/reasons.h"
#include "model/decision.h"
#include "model/realms.h"

#define MAX_COLUMNS 3

static CheckArgs
begin_review(text *organization)
{
	CheckArgs args = {.asker = identity_current(), .organization.name = organization};

	require_own_organization(args.asker, organization);
	return args;
}

static void
put_row(FunctionCallInfo fcinfo, const char *const columns[MAX_COLUMNS])
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Datum values[MAX_COLUMNS];
	bool nulls[MAX_COLUMNS];

	for (int i = 0; i < MAX_COLUMNS; i++)
	{
		nulls[i] = columns[i] == NULL;
		values[i] = nulls[i] ? (Datum) 0 : CStringGetTextDatum(columns[i]);
	}
	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

static void
append_role(StringInfo via, const Member *member, const Role *role, int group)
{
	appendStringInfo(via, "%s%s", via->len ? ", " : "", role->name);
	if (group != 0)
		appendStringInfo(via, " (group %s)", group_name(member, group));
}

/* Adds the names of those of the member's organization roles that allow the action. */
static void
append_organization_roles(StringInfo via, const Member *member, const Action *action)
{
	if (role_allows(member->role, action, member->service_account))
		append_role(via, member, member->role, 0);
	for (int i = 0; i < member->group_role_count; i++)
		if (role_allows(member->group_roles[i].role, action, member->service_account))
			append_role(via, member, member->group_roles[i].role, member->group_roles[i].group);
}

/* Adds the names of those of the grants that allow the action. */
static void
append_realm_roles(StringInfo via, const Member *member, GrantRange range, const Action *action)
{
	for (const RealmGrant *grant = range.begin; grant < range.end; grant++)
		if (grant_allows(member, grant, action))
			append_role(via, member, grant->role, grant->group);
}

static char *
explain(CheckArgs *args, bool *allowed)
{
	const Member *member;

	*allowed = false;
	if (args->principal == NULL)
		return pstrdup("No principal was given.");
	if (!args_find_member(args))
	{
		Word name;

		word_principal(&name, TEXT_BYTES(args->principal));
		return psprintf("\"%s\" is not a member of the organization.", name.data);
	}

	member = args->member;
	if (!args_find_realm(args, &member->organization))
		return describe_unknown_realm(args_realm_spelling(args));

	*allowed = member_may(member, args->action, args->realm_id);
	if (*allowed)
		return describe_allowance(member, args->action, args->realm_id);
	return psprintf("%s %s", describe_member(args->asker, member, args->realm_id),
					describe_need(member, args->action, args->realm_id ? "that realm" : NULL));
}

PG_FUNCTION_INFO_V1(defakto_explain);
Datum
defakto_explain(PG_FUNCTION_ARGS)
{
	CheckArgs args = begin_review(TEXT_ARG(3));
	TupleDesc columns;
	Datum values[2];
	bool nulls[2] = {false, false};
	bool allowed;

	if (get_call_result_type(fcinfo, NULL, &columns) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "return type must be a row type");

	args.principal = TEXT_ARG(0);
	args.action = action_named(TEXT_ARG(1));
	args.realm.name = TEXT_ARG(2);
	values[1] = CStringGetTextDatum(explain(&args, &allowed));
	values[0] = BoolGetDatum(allowed);
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), values, nulls));
}

/* One decision of its own, so that a large organization does not push the cache past its size. */
static void
put_principal_if_allowed(FunctionCallInfo fcinfo, const char *principal,
						 const pg_uuid_t *organization, const pg_uuid_t *realm)
{
	const Action *action;
	const Member *member;
	StringInfoData via;
	Word name;

	cache_refresh();
	action = action_named(TEXT_ARG(0));
	word_principal(&name, principal, (int) strlen(principal));
	member = member_find(&name, organization);
	if (!member_may(member, action, realm))
		return;

	initStringInfo(&via);
	append_organization_roles(&via, member, action);
	if (realm != NULL)
		append_realm_roles(&via, member, grants_in(member, realm), action);
	put_row(fcinfo, (const char *[MAX_COLUMNS]){member->name, via.data});
}

PG_FUNCTION_INFO_V1(defakto_who_can);
Datum
defakto_who_can(PG_FUNCTION_ARGS)
{
	CheckArgs args = begin_review(TEXT_ARG(2));
	const pg_uuid_t *organization;
	const pg_uuid_t *realm;
	MemoryContext scratch;
	MemoryContext caller;
	List *names;

	InitMaterializedSRF(fcinfo, 0);
	args.action = action_named(TEXT_ARG(0));
	args.realm.name = TEXT_ARG(1);
	require_may_ask(args.asker, NULL);

	organization = args_organization(&args, NULL);
	if (organization == NULL && args.organization.name != NULL)
		report_unknown_organization(args.organization.name);
	if (organization == NULL || !args_find_realm(&args, organization))
	{
		if (args.realm.name != NULL)
			ereport(NOTICE, (errmsg("nobody can act in an unknown realm"),
							 errdetail("%s", describe_unknown_realm(args_realm_spelling(&args)))));
		return (Datum) 0;
	}

	organization = DatumGetUUIDP(id_to_datum(organization));
	realm = args.realm_id ? DatumGetUUIDP(id_to_datum(args.realm_id)) : NULL;
	names = member_names(organization);
	scratch = AllocSetContextCreate(CurrentMemoryContext, "who_can", ALLOCSET_DEFAULT_SIZES);
	caller = MemoryContextSwitchTo(scratch);
	for (int i = 0; i < list_length(names); i++)
	{
		CHECK_FOR_INTERRUPTS();
		put_principal_if_allowed(fcinfo, list_nth(names, i), organization, realm);
		MemoryContextReset(scratch);
	}
	MemoryContextSwitchTo(caller);
	return (Datum) 0;
}

static void
put_realm_permissions(FunctionCallInfo fcinfo, const Member *member, GrantRange range)
{
	const ActionTable *actions = action_table();
	StringInfoData via;

	initStringInfo(&via);
	for (int i = 0; i < actions->count; i++)
	{
		resetStringInfo(&via);
		append_realm_roles(&via, member, range, &actions->items[i]);
		if (via.len > 0)
			put_row(fcinfo, (const char *[]){actions->items[i].name,
											 realm_path(&range.begin->realm), via.data});
	}
	pfree(via.data);
}

PG_FUNCTION_INFO_V1(defakto_permissions);
Datum
defakto_permissions(PG_FUNCTION_ARGS)
{
	CheckArgs args = begin_review(TEXT_ARG(1));
	const ActionTable *actions = action_table();
	const Member *member;
	StringInfoData via;

	InitMaterializedSRF(fcinfo, 0);
	args.principal = TEXT_ARG(0);
	if (!args_find_member(&args))
		return (Datum) 0;
	member = args.member;

	initStringInfo(&via);
	for (int i = 0; i < actions->count; i++)
	{
		resetStringInfo(&via);
		append_organization_roles(&via, member, &actions->items[i]);
		if (via.len > 0)
			put_row(fcinfo, (const char *[]){actions->items[i].name, NULL, via.data});
	}

	for (const RealmGrant *next = member->grants; next < member->grants + member->grant_count;)
	{
		GrantRange range = grants_in(member, &next->realm);

		CHECK_FOR_INTERRUPTS();
		if (identity_sees_realm(args.asker, &next->realm))
			put_realm_permissions(fcinfo, member, range);
		next = range.end;
	}
	return (Datum) 0;
}
