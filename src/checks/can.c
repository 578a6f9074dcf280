/*
 * can.c
 *	  The decisions that SQL calls: defakto_can, defakto_require, defakto_realms, and who is acting.
 *
 * Hand-written policies are made of these. So where a statement is under row security, they answer
 * for the acting principal from the snapshot of its execution.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"

#include "checks/arguments.h"
#include "checks/execution.h"
#include "checks/reasons.h"
#include "model/decision.h"
#include "model/realms.h"

static inline const Identity *
identity_in(const AccessSnapshot *snapshot)
{
	return snapshot ? snapshot->identity : identity_current();
}

static inline const Action *
action_in(const AccessSnapshot *snapshot, text *name)
{
	return snapshot ? snapshot_action(snapshot, name) : action_named(name);
}

static bool
can(FunctionCallInfo fcinfo, Reference realm, Reference organization)
{
	const AccessSnapshot *snapshot = execution_snapshot_if_secured(fcinfo->flinfo);
	CheckArgs args = {.principal = TEXT_ARG(0), .realm = realm, .organization = organization};
	Word name;

	/* First of all, so that the wait for memory passes while the asker and the action are found. */
	if (realm.id != NULL)
		realm_expect(realm.id);
	if (args.principal != NULL)
	{
		word_principal(&name, TEXT_BYTES(args.principal));
		member_expect(&name);
	}

	/* A snapshot has nobody else's grants. */
	if (snapshot != NULL && !(args.principal != NULL && snapshot->identity->acting &&
							  same_word(&name, &snapshot->identity->principal)))
		snapshot = NULL;
	args.asker = identity_in(snapshot);
	args.action = action_in(snapshot, TEXT_ARG(1));
	return args.principal != NULL && args_find_named_member(&args, &name) &&
		   args_find_realm(&args, &args.member->organization) &&
		   member_may(args.member, args.action, args.realm_id);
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
require(FunctionCallInfo fcinfo, Reference realm)
{
	const AccessSnapshot *snapshot = execution_snapshot_if_secured(fcinfo->flinfo);
	CheckArgs args = {.asker = identity_in(snapshot), .realm = realm};
	const Member *member = acting_member(args.asker);

	args.action = action_in(snapshot, TEXT_ARG(0));
	if (identity_is_system(args.asker))
		return;
	if (member == NULL || !args_find_realm(&args, &member->organization))
		deny_unknown_realm(args.asker, args.action, args_realm_spelling(&args));
	if (!member_may(member, args.action, args.realm_id))
		deny(args.asker, args.action, args.realm_id);
}

PG_FUNCTION_INFO_V1(defakto_require_by_name);
Datum
defakto_require_by_name(PG_FUNCTION_ARGS)
{
	require(fcinfo, (Reference){.name = TEXT_ARG(1)});
	PG_RETURN_VOID();
}

PG_FUNCTION_INFO_V1(defakto_require_by_id);
Datum
defakto_require_by_id(PG_FUNCTION_ARGS)
{
	require(fcinfo, (Reference){.id = UUID_ARG(1)});
	PG_RETURN_VOID();
}

PG_FUNCTION_INFO_V1(defakto_realms);
Datum
defakto_realms(PG_FUNCTION_ARGS)
{
	const AccessSnapshot *snapshot = execution_snapshot_if_secured(fcinfo->flinfo);
	const Member *member = acting_member(identity_in(snapshot));
	const Action *action = action_in(snapshot, TEXT_ARG(0));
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

PG_FUNCTION_INFO_V1(defakto_principal);
Datum
defakto_principal(PG_FUNCTION_ARGS)
{
	const AccessSnapshot *snapshot = execution_snapshot_if_secured(fcinfo->flinfo);
	const Identity *who = snapshot ? snapshot->identity : identity_needing(NULL);

	if (!who->acting)
		PG_RETURN_NULL();
	PG_RETURN_TEXT_P(cstring_to_text_with_len(who->principal.data, who->principal.len));
}

PG_FUNCTION_INFO_V1(defakto_organization);
Datum
defakto_organization(PG_FUNCTION_ARGS)
{
	const Member *member =
		acting_member(identity_in(execution_snapshot_if_secured(fcinfo->flinfo)));

	if (member == NULL)
		PG_RETURN_NULL();
	return id_to_datum(&member->organization);
}
