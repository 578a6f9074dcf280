/*
 * policies.c
 *	  The functions that generated policies are written in. Each decides one row.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "checks/execution.h"
#include "checks/policies.h"
#include "checks/reasons.h"
#include "model/decision.h"
#include "model/keys.h"
#include "model/realms.h"

#define ORGANIZATION_ARGUMENT 1
#define REALM_ARGUMENT 2

/* What a policy's call, which is made for every row, keeps in fn_extra. */
typedef struct PolicyCall
{
	uint64 serial; /* of the snapshot that constant actions were resolved in */
	List *actions;
	Oid types[3]; /* of the arguments that are columns, once known */
} PolicyCall;

static PolicyCall *
policy_call(FmgrInfo *function)
{
	if (unlikely(function->fn_extra == NULL))
		function->fn_extra = MemoryContextAllocZero(function->fn_mcxt, sizeof(PolicyCall));
	return function->fn_extra;
}

/* The first argument. */
static List *
policy_actions(FunctionCallInfo fcinfo, PolicyCall *call, const AccessSnapshot *snapshot)
{
	FuncExpr *expression = (FuncExpr *) fcinfo->flinfo->fn_expr;
	MemoryContext caller;
	List *actions;

	if (likely(call->serial == snapshot->serial))
		return call->actions;
	actions = snapshot_actions(snapshot, ARRAY_ARG(0));
	if (expression == NULL || !IsA(expression, FuncExpr) || !IsA(linitial(expression->args), Const))
		return actions;

	caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
	actions = list_copy(actions);
	list_free(call->actions);
	call->actions = actions;
	call->serial = snapshot->serial;
	MemoryContextSwitchTo(caller);
	return actions;
}

static Oid
argument_type(FmgrInfo *function, int number)
{
	const Node *argument;
	Oid type;

	if (function->fn_expr == NULL || !IsA(function->fn_expr, FuncExpr))
		elog(ERROR, "could not determine the type of argument %d", number + 1);
	argument = list_nth(((FuncExpr *) function->fn_expr)->args, number);
	type = key_type(exprType(argument), exprCollation(argument));
	if (!OidIsValid(type))
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("this value of type %s cannot name an organization or a realm",
							   format_type_be(exprType(argument))),
						errhint("Use uuid, smallint, integer, bigint, or text or varchar with a "
								"deterministic collation.")));
	return type;
}

/* "any_type" says that the function is declared with "any", and not with uuid. */
static inline ColumnValue
policy_column(FunctionCallInfo fcinfo, PolicyCall *call, int number, bool any_type)
{
	ColumnValue column = {UUIDOID, PG_GETARG_DATUM(number), PG_ARGISNULL(number)};

	if (!any_type || column.isnull)
		return column;
	if (unlikely(!OidIsValid(call->types[number])))
		call->types[number] = argument_type(fcinfo->flinfo, number);
	column.type = call->types[number];
	return column;
}

static bool
acts_in(const Member *member, ColumnValue organization)
{
	return member != NULL && !organization.isnull &&
		   value_is_organization(organization.type, organization.value, &member->organization);
}

/* The realm of a row in the member's organization. NULL also for a key that no realm has. */
const pg_uuid_t *
column_realm(const Member *member, ColumnValue realm)
{
	if (member == NULL || realm.isnull)
		return NULL;
	return value_to_realm(realm.type, realm.value, &member->organization);
}

/* Raises 42501. A hidden realm is called what the row calls it, as one that does not exist is. */
void
deny_in_column(const Identity *who, const Action *action, ColumnValue realm)
{
	const pg_uuid_t *id = column_realm(acting_member(who), realm);
	Word key;

	if (realm.isnull || realm.type == UUIDOID || (id != NULL && identity_sees_realm(who, id)))
		deny(who, action, id);
	value_spell(&key, realm.type, realm.value);
	deny_unknown_realm(who, action, psprintf(KEY_PREFIX "%s", key.data));
}

/*
 * A policy's USING. It does not ask whether the realm still exists, so a row that outlives its
 * realm stays with the organization's roles.
 */
static inline bool
permits(FunctionCallInfo fcinfo, bool any_type)
{
	const AccessSnapshot *snapshot = execution_snapshot(fcinfo->flinfo);
	const Member *member = acting_member(snapshot->identity);
	PolicyCall *call = policy_call(fcinfo->flinfo);
	List *actions = policy_actions(fcinfo, call, snapshot);
	ColumnValue realm = policy_column(fcinfo, call, REALM_ARGUMENT, any_type);

	return acts_in(member, policy_column(fcinfo, call, ORGANIZATION_ARGUMENT, any_type)) &&
		   member_may_any(member, actions, column_realm(member, realm));
}

/* A policy's WITH CHECK. True, or 42501. */
static inline bool
enforce(FunctionCallInfo fcinfo, bool any_type)
{
	const AccessSnapshot *snapshot = execution_snapshot(fcinfo->flinfo);
	const Identity *who = snapshot->identity;
	const Member *member = acting_member(who);
	PolicyCall *call = policy_call(fcinfo->flinfo);
	List *actions = policy_actions(fcinfo, call, snapshot);
	ColumnValue organization = policy_column(fcinfo, call, ORGANIZATION_ARGUMENT, any_type);
	ColumnValue realm = policy_column(fcinfo, call, REALM_ARGUMENT, any_type);
	const pg_uuid_t *id = column_realm(member, realm);

	if (!acts_in(member, organization))
	{
		if (any_type &&
			getBaseType(get_fn_expr_argtype(fcinfo->flinfo, ORGANIZATION_ARGUMENT)) != UUIDOID)
			deny_other_key(who, first_action(actions));
		deny_other_organization(who, first_action(actions));
	}
	if (!member_may_any(member, actions, id) ||
		(!realm.isnull && (id == NULL || !realm_is_in(id, &member->organization))))
		deny_in_column(who, first_action(actions), realm);
	return true;
}

/* Each of these takes (actions, organization, realm). */

PG_FUNCTION_INFO_V1(defakto_permits);
Datum
defakto_permits(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(permits(fcinfo, false));
}

PG_FUNCTION_INFO_V1(defakto_permits_key);
Datum
defakto_permits_key(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(permits(fcinfo, true));
}

PG_FUNCTION_INFO_V1(defakto_enforce);
Datum
defakto_enforce(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(enforce(fcinfo, false));
}

PG_FUNCTION_INFO_V1(defakto_enforce_key);
Datum
defakto_enforce_key(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(enforce(fcinfo, true));
}

/* For defakto.strict_writes. It names the row's realm if it can, and always raises 42501. */
PG_FUNCTION_INFO_V1(defakto_refuse);
Datum
defakto_refuse(PG_FUNCTION_ARGS)
{
	const AccessSnapshot *snapshot = execution_snapshot(fcinfo->flinfo);
	const Action *action = first_action(snapshot_actions(snapshot, ARRAY_ARG(0)));

	if (!PG_ARGISNULL(ORGANIZATION_ARGUMENT))
		enforce(fcinfo, true);
	else if (member_may(acting_member(snapshot->identity), action, NULL))
		ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
						errmsg("permission denied for action \"%s\"", action->name),
						errdetail("The row is shared, and only the system may change it.")));
	deny_everywhere(snapshot->identity, action, true);
}
