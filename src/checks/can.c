/*
 * can.c
 *	  The decisions that SQL calls: defakto_can, defakto_require and defakto_realms.
 */
#include "postgres.h"

#include "catalog/pg_type.h"

#include "checks/arguments.h"
#include "checks/reasons.h"
#include "model/decision.h"
#include "model/realms.h"

static bool
can(FunctionCallInfo fcinfo, Reference realm, Reference organization)
{
	CheckArgs args = {.asker = identity_current(), .realm = realm, .organization = organization};

	args.principal = TEXT_ARG(0);
	args.action = action_named(TEXT_ARG(1));
	return args_find_member(&args) && args_find_realm(&args, &args.member->organization) &&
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
require(text *action, Reference realm)
{
	CheckArgs args = {.asker = identity_current(), .realm = realm};
	const Member *member = acting_member(args.asker);

	args.action = action_named(action);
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
