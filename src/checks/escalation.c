/*
 * escalation.c
 *	  Nobody hands out, or takes control of, more than they hold.
 *
 * Each function takes (organization, holder, ...) and says in words the first thing that the holder
 * lacks, or returns NULL if there is none. A NULL holder is the system, which lacks nothing. A role
 * that will expire does not count as held. Being an Owner is more than its actions, since an Owner
 * deletes the organization, so only an Owner holds that.
 *
 * A service account's role may have an action that it is denied only while the minimum is Owner.
 * A minimum can be lowered, so such an action counts as handed out.
 */
#include "postgres.h"

#include "utils/builtins.h"

#include "cache/cache.h"
#include "model/decision.h"

static const Member *
member_argument(FunctionCallInfo fcinfo, int number, bool outline)
{
	text *name = TEXT_ARG(number);
	Word word;

	if (PG_ARGISNULL(0) || name == NULL)
		elog(ERROR, "organization and principal must not be null");
	word_principal(&word, TEXT_BYTES(name));
	return (outline ? member_outline : member_find)(&word, PG_GETARG_UUID_P(0));
}

static char *
lacks_action(const Member *holder, const Action *action, const pg_uuid_t *realm)
{
	if (member_holds(holder, action, realm, TENURE_LASTING))
		return NULL;
	return psprintf(member_may(holder, action, realm) ? "action \"%s\" other than for a time"
													  : "action \"%s\"",
					action->name);
}

/* Between service accounts, an action that is dormant in both is held. */
static const Member *
as_user(const Member *holder)
{
	Size size;
	Member *user;

	if (holder == NULL || !holder->service_account)
		return holder;
	size = offsetof(Member, grants) + holder->grant_count * sizeof(RealmGrant);
	user = memcpy(palloc(size), holder, size);
	user->service_account = false;
	return user;
}

static char *
lacks_role(const Member *holder, const Role *role, const pg_uuid_t *realm, bool service_account)
{
	const ActionTable *actions = action_table();
	char *lacking = NULL;

	for (int i = 0; i < actions->count && lacking == NULL; i++)
	{
		const Action *action = &actions->items[i];

		if (role_allows(role, action, service_account))
			lacking = lacks_action(holder, action, realm);
		else if (role_allows(role, action, false) && strcmp(action->name, CREATE_ACCOUNT) != 0)
			lacking = lacks_action(as_user(holder), action, realm);
	}

	if (lacking == NULL && role == builtin_role(RANK_OWNER) &&
		(holder == NULL || holder->role != role))
		return pstrdup("the role of Owner");
	return lacking;
}

static Datum
text_or_null(FunctionCallInfo fcinfo, const char *words)
{
	if (words == NULL)
		PG_RETURN_NULL();
	PG_RETURN_TEXT_P(cstring_to_text(words));
}

/* defakto._lacks_actions(organization, holder, actions) */
PG_FUNCTION_INFO_V1(defakto_lacks_actions);
Datum
defakto_lacks_actions(PG_FUNCTION_ARGS)
{
	const Member *holder;
	List *actions;
	char *lacking = NULL;

	if (PG_ARGISNULL(1))
		PG_RETURN_NULL();
	cache_refresh();
	holder = member_argument(fcinfo, 1, false);
	actions = actions_named(ARRAY_ARG(2));
	for (int i = 0; i < list_length(actions) && lacking == NULL; i++)
		lacking = lacks_action(holder, list_nth(actions, i), NULL);
	return text_or_null(fcinfo, lacking);
}

/* defakto._lacks_role(organization, holder, role, realm, for_service_account) */
PG_FUNCTION_INFO_V1(defakto_lacks_role);
Datum
defakto_lacks_role(PG_FUNCTION_ARGS)
{
	bool for_service_account = !PG_ARGISNULL(4) && PG_GETARG_BOOL(4);
	const Member *holder;
	const Role *role;
	char *lacking;

	if (PG_ARGISNULL(1) || PG_ARGISNULL(2))
		PG_RETURN_NULL();
	cache_refresh();
	holder = member_argument(fcinfo, 1, true);
	role = role_find(PG_GETARG_UUID_P(0), text_to_cstring(PG_GETARG_TEXT_PP(2)));

	/* The holder's realm roles are loaded only if the organization role is not enough. */
	lacking = lacks_role(holder, role, UUID_ARG(3), for_service_account);
	if (lacking != NULL)
		lacking =
			lacks_role(member_argument(fcinfo, 1, false), role, UUID_ARG(3), for_service_account);
	return text_or_null(fcinfo, lacking);
}

/* defakto._lacks_principal(organization, holder, principal): of all that the principal holds. */
PG_FUNCTION_INFO_V1(defakto_lacks_principal);
Datum
defakto_lacks_principal(PG_FUNCTION_ARGS)
{
	const Member *holder;
	const Member *target;
	char *lacking;

	if (PG_ARGISNULL(1))
		PG_RETURN_NULL();
	cache_refresh();
	holder = member_argument(fcinfo, 1, false);
	target = member_argument(fcinfo, 2, false);
	if (target == NULL)
		PG_RETURN_NULL();

	lacking = lacks_role(holder, target->role, NULL, target->service_account);
	if (lacking == NULL && target->holds != target->role)
		lacking = lacks_role(holder, target->holds, NULL, target->service_account);
	for (int i = 0; i < target->grant_count && lacking == NULL; i++)
	{
		const RealmGrant *grant = &target->grants[i];

		if (grant_is_current(grant))
			lacking = lacks_role(holder, grant->role, &grant->realm, target->service_account);
	}
	return text_or_null(fcinfo, lacking);
}
