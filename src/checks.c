/*
 * checks.c
 *	  The decisions that SQL calls: defakto_can, defakto_require, defakto_realms, and the two
 *	  functions that policies are written in.
 */
#include "postgres.h"

#include "catalog/pg_type.h"

#include "cache.h"
#include "decision.h"
#include "directory.h"
#include "pins.h"
#include "question.h"
#include "reasons.h"

static bool
can(FunctionCallInfo fcinfo, Reference realm, Reference organization)
{
	Question question = {.asker = identity_current(), .realm = realm, .organization = organization};

	question.principal = TEXT_ARG(0);
	question.action = action_named(TEXT_ARG(1));
	return question_find_member(&question) &&
		   question_find_realm(&question, &question.member->organization) &&
		   member_may(question.member, question.action, question.realm_id);
}

PG_FUNCTION_INFO_V1(defakto_can_by_name);
Datum
defakto_can_by_name(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(can(fcinfo, (Reference){.name = TEXT_ARG(2)}, (Reference){.name = TEXT_ARG(3)}));
}

PG_FUNCTION_INFO_V1(defakto_can_by_id);
Datum
defakto_can_by_id(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(can(fcinfo, (Reference){.id = UUID_ARG(2)}, (Reference){.id = UUID_ARG(3)}));
}

static void
require(text *action, Reference realm)
{
	Question question = {.asker = identity_current(), .realm = realm};
	const Member *member = acting_member(question.asker);

	question.action = action_named(action);
	if (identity_is_system(question.asker))
		return;
	if (member == NULL || !question_find_realm(&question, &member->organization))
		deny_unknown_realm(question.asker, question.action, question_realm_spelling(&question));
	if (!member_may(member, question.action, question.realm_id))
		deny(question.asker, question.action, question.realm_id);
}

PG_FUNCTION_INFO_V1(defakto_require_by_name);
Datum
defakto_require_by_name(PG_FUNCTION_ARGS)
{
	require(TEXT_ARG(0), (Reference){.name = TEXT_ARG(1)});
	PG_RETURN_VOID();
}

PG_FUNCTION_INFO_V1(defakto_require_by_id);
Datum
defakto_require_by_id(PG_FUNCTION_ARGS)
{
	require(TEXT_ARG(0), (Reference){.id = UUID_ARG(1)});
	PG_RETURN_VOID();
}

PG_FUNCTION_INFO_V1(defakto_realms);
Datum
defakto_realms(PG_FUNCTION_ARGS)
{
	const Member *member = acting_member(identity_current());
	const Action *action = action_named(TEXT_ARG(0));
	const RealmList *realms;
	Datum *ids;

	if (!member_may(member, action, NULL))
		PG_RETURN_ARRAYTYPE_P(member_realms(member, list_make1((void *) action)));

	realms = realms_of(&member->organization);
	ids = palloc(realms->count * sizeof(Datum));
	for (int i = 0; i < realms->count; i++)
		ids[i] = PointerGetDatum(&realms->ids[i]);
	PG_RETURN_ARRAYTYPE_P(
		construct_array(ids, realms->count, UUIDOID, UUID_LEN, false, TYPALIGN_CHAR));
}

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
