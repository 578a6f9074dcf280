/*
 * arguments.c
 *	  From the arguments of a question to the member and realm that it is about.
 *
 * To an acting principal nothing exists outside its organization, and neither does a realm that it
 * may not see, unless it may itself do the action there.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"

#include "checks/arguments.h"
#include "checks/reasons.h"
#include "identity/token_gateways.h"
#include "model/decision.h"
#include "model/keys.h"
#include "model/realms.h"

/* A NULL "about" is everyone. */
void
require_may_ask(const Identity *asker, const Word *about)
{
	if (asker->acting)
	{
		const Action *action;

		if (about != NULL && same_word(about, &asker->principal))
			return;
		action = action_find("role_assignment.read");
		if (action == NULL)
			elog(ERROR, "the permission table is incomplete");
		if (!member_may(acting_member(asker), action, NULL))
			deny(asker, action, NULL);
	}
	else if (asker->access == ACCESS_TOKEN_GATEWAY)
		refuse_without_token();
	else if (asker->access == ACCESS_NONE)
		ereport(ERROR,
				(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				 errmsg("permission denied to ask what a principal may do"),
				 InSecurityRestrictedOperation()
					 ? errdetail("Nobody is a gateway inside a security-restricted operation.")
					 : errdetail("Role \"%s\" has not been let in.",
								 GetUserNameFromId(GetOuterUserId(), false)),
				 errhint("A superuser lets a role in with defakto.grant_gateway() or "
						 "defakto.grant_login().")));
}

/* An acting principal may name no organization but its own, whether or not the other exists. */
void
require_own_organization(const Identity *who, text *organization)
{
	const Member *member;
	const pg_uuid_t *id;
	Word name;

	if (!who->acting || organization == NULL)
		return;
	member = acting_member(who);
	word_reference(&name, TEXT_BYTES(organization));
	id = organization_find(name.data, name.len);
	if (member == NULL || id == NULL || !same_id(id, &member->organization))
		ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
						errmsg("permission denied for organization \"%s\"", name.data),
						errdetail("\"%s\" is not acting in it.", who->principal.data)));
}

/* Most names are too short to be ids, which is seen without folding them. */
static inline bool
may_be_id(Reference reference)
{
	return reference.name == NULL || VARSIZE_ANY_EXHDR(reference.name) >= 2 * UUID_LEN;
}

/* The realm's id, if the question names it by one. */
static const pg_uuid_t *
realm_by_id(CheckArgs *args, Word *spelling)
{
	if (args->realm.name == NULL)
		return args->realm.id;
	word_reference(spelling, TEXT_BYTES(args->realm.name));
	return word_is_id(spelling, &args->parsed_realm) ? &args->parsed_realm : NULL;
}

static NORETURN void
report_no_organization(void)
{
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("no organization is named"),
					errhint("Pass organization => 'name', or act as one of its members.")));
}

/* A NULL name stands for the setting. */
void
report_unknown_organization(text *name)
{
	Word spelling;

	if (name != NULL)
		word_reference(&spelling, TEXT_BYTES(name));
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					name ? errmsg("unknown organization \"%s\"", spelling.data)
						 : errmsg("defakto.organization names an unknown organization")));
}

/*
 * The argument, else the session's, else the realm id's, else the principal's only one. NULL if
 * that is unknown, or not the one that the asker acts in.
 */
const pg_uuid_t *
args_organization(CheckArgs *args, const Word *principal)
{
	const Identity *asker = args->asker;
	text *name = args->organization.name;
	bool named = name != NULL || args->organization.id != NULL;
	const pg_uuid_t *id = name ? organization_find(TEXT_BYTES(name)) : args->organization.id;
	const pg_uuid_t *realm;
	const Member *member;
	Word spelling;

	if (asker->acting)
	{
		member = acting_member(asker);
		if (member == NULL || (named && (id == NULL || !same_id(id, &member->organization))))
			return NULL;
		return &member->organization;
	}
	if (named)
		return id;
	if (asker->names_organization)
		return asker->organization;

	realm = may_be_id(args->realm) ? realm_by_id(args, &spelling) : NULL;
	if (realm != NULL)
		return realm_organization(realm);

	if (principal == NULL)
		report_no_organization();
	member = member_anywhere(principal);
	if (member != NULL && member->has_several)
		report_several_organizations(principal->data, "Name one: pass organization => 'name'.");
	return member ? &member->organization : NULL;
}

/* Checks that the asker may ask, and sets args->member. The name is args->principal's. */
bool
args_find_named_member(CheckArgs *args, const Word *name)
{
	const Identity *asker = args->asker;
	const pg_uuid_t *organization;

	require_may_ask(asker, name);

	organization = args_organization(args, name);
	if (organization == NULL)
		return false;
	if (asker->acting && same_word(name, &asker->principal))
		args->member = asker->member;
	else
		args->member = member_find(name, organization);
	return args->member != NULL;
}

bool
args_find_member(CheckArgs *args)
{
	Word name;

	if (args->principal == NULL)
		return false;
	word_principal(&name, TEXT_BYTES(args->principal));
	return args_find_named_member(args, &name);
}

/* An action that has nothing to do with realms does not let its holder probe their names. */
static bool
realm_is_known(const CheckArgs *args, const pg_uuid_t *realm, bool by_id)
{
	const Identity *asker = args->asker;
	const Action *action = args->action;

	return !asker->acting ||
		   (action != NULL && (by_id || action->in_realms) &&
			member_may(asker->member, action, realm)) ||
		   identity_sees_realm(asker, realm);
}

/* Of several realms with one bare name, the only one that the asker sees. */
static const pg_uuid_t *
only_visible_realm(const Identity *asker, const RealmList *realms, const Word *spelling)
{
	const pg_uuid_t *found = NULL;

	for (int i = 0; i < realms->count; i++)
	{
		if (!identity_sees_realm(asker, &realms->ids[i]))
			continue;
		if (found != NULL)
			ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
							errmsg("realm name \"%s\" is ambiguous", spelling->data),
							errdetail("More than one trust domain has a realm of that name."),
							errhint("Spell it out as \"trust-domain/%s\", or pass its id.",
									spelling->data)));
		found = &realms->ids[i];
	}
	return found;
}

/* Sets args->realm_id. False if a realm was named and is unknown. */
bool
args_find_realm(CheckArgs *args, const pg_uuid_t *organization)
{
	const pg_uuid_t *realm;
	Word spelling;
	bool by_id;

	if (args->realm.name == NULL && args->realm.id == NULL)
		return true;

	realm = realm_by_id(args, &spelling);
	by_id = realm != NULL;
	if (!by_id && word_key(&spelling) != NULL)
		realm = realm_with_key(organization, word_key(&spelling));
	else if (!by_id)
	{
		const RealmList *realms = realms_named(organization, &spelling);

		realm = realms->count == 1 ? &realms->ids[0]
								   : only_visible_realm(args->asker, realms, &spelling);
	}
	else if (!realm_is_in(realm, organization))
		return false;

	if (realm != NULL && realm_is_known(args, realm, by_id))
		args->realm_id = realm;
	return args->realm_id != NULL;
}

/* The realm as the question spelt it, for messages. */
const char *
args_realm_spelling(const CheckArgs *args)
{
	Word spelling;

	if (args->realm.name == NULL)
		return args->realm.id ? id_to_cstring(args->realm.id) : NULL;
	word_reference(&spelling, TEXT_BYTES(args->realm.name));
	return pstrdup(spelling.data);
}

/*
 * defakto._organization(organization, action, trusted): where a function of the API is to work.
 * An acting principal needs the action, if one is given. Without one the caller must be the
 * system, unless "trusted" says that the right to execute the function is enough.
 */
PG_FUNCTION_INFO_V1(defakto_working_organization);
Datum
defakto_working_organization(PG_FUNCTION_ARGS)
{
	CheckArgs args = {.organization.name = TEXT_ARG(0)};
	const Identity *who;
	const pg_uuid_t *id;

	require_token_of_gateway();
	who = args.asker =
		identity_needing(PG_ARGISNULL(1) ? NULL : text_to_cstring(PG_GETARG_TEXT_PP(1)));
	require_own_organization(who, args.organization.name);
	if (!identity_is_system(who) && !PG_ARGISNULL(1))
	{
		const Action *action = action_named(PG_GETARG_TEXT_PP(1));

		if (!member_may(acting_member(who), action, NULL))
			deny(who, action, NULL);
	}
	if (who->acting ? acting_member(who) == NULL
					: !identity_is_system(who) && (PG_ARGISNULL(2) || !PG_GETARG_BOOL(2)))
		deny_no_member(who, NULL);

	id = args_organization(&args, NULL);
	if (id == NULL)
		report_unknown_organization(args.organization.name);
	return id_to_datum(id);
}

/* defakto._realm(organization, realm): the id of a realm that the caller sees, or 22023. */
PG_FUNCTION_INFO_V1(defakto_visible_realm);
Datum
defakto_visible_realm(PG_FUNCTION_ARGS)
{
	CheckArgs args = {.asker = identity_needing("realm.read"), .realm.name = TEXT_ARG(1)};

	if (PG_ARGISNULL(0) || args.realm.name == NULL)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("realm must not be null")));
	if (!args_find_realm(&args, PG_GETARG_UUID_P(0)))
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("unknown realm \"%s\"", args_realm_spelling(&args)),
				 errhint("Name it as \"trust-domain/realm\", by its bare name, or by its id.")));
	return id_to_datum(args.realm_id);
}
