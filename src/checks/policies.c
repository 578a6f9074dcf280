/*
 * policies.c
 *	  The functions that generated policies are written in. Each decides one row.
 */
#include "postgres.h"

#include "cache/cache.h"
#include "checks/execution.h"
#include "checks/reasons.h"
#include "model/decision.h"
#include "model/realms.h"

/* What a policy's call, which is made for every row, keeps in fn_extra. */
typedef struct PolicyCall
{
	Pin *pin;		   /* NULL outside a pinned execution */
	uint64 generation; /* of the cache, when constant actions were resolved */
	List *actions;
} PolicyCall;

static PolicyCall *
policy_call(FmgrInfo *function)
{
	if (unlikely(function->fn_extra == NULL))
	{
		Pin *pin = pin_of(function);

		function->fn_extra = MemoryContextAllocZero(function->fn_mcxt, sizeof(PolicyCall));
		((PolicyCall *) function->fn_extra)->pin = pin;
	}
	return function->fn_extra;
}

/* The first argument. Follows identity_current. */
static List *
policy_actions(FunctionCallInfo fcinfo, PolicyCall *call)
{
	FuncExpr *expression = (FuncExpr *) fcinfo->flinfo->fn_expr;
	MemoryContext caller;
	List *actions;

	if (likely(call->generation == cache_generation))
		return call->actions;
	actions = actions_named(ARRAY_ARG(0));
	if (expression == NULL || !IsA(expression, FuncExpr) || !IsA(linitial(expression->args), Const))
		return actions;

	caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
	call->actions = list_copy(actions);
	call->generation = cache_generation;
	MemoryContextSwitchTo(caller);
	return actions;
}

static bool
acts_in(const PolicyCall *call, const Member *member, const pg_uuid_t *organization)
{
	if (member == NULL || organization == NULL || !same_id(&member->organization, organization))
		return false;
	if (call->pin != NULL)
		pin_note_organization(call->pin, organization);
	return true;
}

/*
 * defakto_permits(actions, organization, realm): a policy's USING. It does not ask whether the
 * realm still exists, so a row that outlives its realm stays with the organization's roles.
 */
PG_FUNCTION_INFO_V1(defakto_permits);
Datum
defakto_permits(PG_FUNCTION_ARGS)
{
	const Member *member = acting_member(identity_current());
	PolicyCall *call = policy_call(fcinfo->flinfo);
	List *actions = policy_actions(fcinfo, call);

	PG_RETURN_BOOL(acts_in(call, member, UUID_ARG(1)) &&
				   member_may_any(member, actions, UUID_ARG(2)));
}

/* defakto_enforce(actions, organization, realm): a policy's WITH CHECK. True, or 42501. */
PG_FUNCTION_INFO_V1(defakto_enforce);
Datum
defakto_enforce(PG_FUNCTION_ARGS)
{
	const Identity *who = identity_current();
	const Member *member = acting_member(who);
	PolicyCall *call = policy_call(fcinfo->flinfo);
	List *actions = policy_actions(fcinfo, call);
	const pg_uuid_t *realm = UUID_ARG(2);

	if (!acts_in(call, member, UUID_ARG(1)))
		deny_other_organization(who, first_action(actions));
	if (call->pin != NULL && call->pin->changed_organization)
		ereport(ERROR,
				(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				 errmsg("permission denied to write in two organizations in one statement")));
	if (!member_may_any(member, actions, realm) ||
		(realm != NULL && !realm_is_in(realm, &member->organization)))
		deny(who, first_action(actions), realm);
	PG_RETURN_BOOL(true);
}
