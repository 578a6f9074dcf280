/*
 * reasons.c
 *	  Decisions in words, for errors and for defakto.explain.
 *
 * No text names a realm that its reader may not see, and a hidden realm reads as one that does not
 * exist.
 */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "utils/timestamp.h"

#include "checks/reasons.h"
#include "model/decision.h"
#include "model/keys.h"
#include "model/realms.h"

#define MAX_GRANTS_SHOWN 3

/* For a realm of the organization concerned. Whoever may ask without acting sees them all. */
bool
identity_sees_realm(const Identity *who, const pg_uuid_t *realm)
{
	return !who->acting || (who->member != NULL && member_sees_realm(who->member, realm));
}

static const char *
through(const Member *member, int group)
{
	return group == 0 ? "" : psprintf(" through group \"%s\"", group_name(member, group));
}

/* As in "is an Auditor". */
static char *
name_role(const Member *member, const Role *role, int group)
{
	if (role->title == NULL)
		return psprintf("has the role \"%s\"%s", role->name, through(member, group));
	return psprintf("is %s %s%s", role->rank == RANK_MANAGER ? "a" : "an", role->title,
					through(member, group));
}

static char *
name_grant(const Member *member, const RealmGrant *grant)
{
	const Role *role = grant->role;

	if (role->title == NULL)
		return psprintf("\"%s\" in \"%s\"%s", role->name, realm_path(&grant->realm),
						through(member, grant->group));
	return psprintf("%s of \"%s\"%s", role->title, realm_path(&grant->realm),
					through(member, grant->group));
}

/* The grant that allows an action, or NULL if none does. */
char *
describe_allowance(const Member *member, const Action *action, const pg_uuid_t *realm)
{
	GrantRange range = {NULL, NULL};

	if (role_allows(member->role, action, member->service_account))
		return psprintf("\"%s\" %s.", member->name, name_role(member, member->role, 0));
	for (int i = 0; i < member->group_role_count; i++)
	{
		const GroupRole *held = &member->group_roles[i];

		if (role_allows(held->role, action, member->service_account))
			return psprintf("\"%s\" %s.", member->name, name_role(member, held->role, held->group));
	}

	if (realm != NULL)
		range = grants_in(member, realm);
	for (const RealmGrant *grant = range.begin; grant < range.end; grant++)
		if (grant_allows(member, grant, action))
			return psprintf("\"%s\" is %s%s%s.", member->name, name_grant(member, grant),
							grant->expires == DT_NOEND ? "" : " until ",
							grant->expires == DT_NOEND ? "" : timestamptz_to_str(grant->expires));
	return NULL;
}

static int
compare_strings(const ListCell *a, const ListCell *b)
{
	return strcmp(lfirst(a), lfirst(b));
}

/* The roles that a member holds, and any that has expired in the realm concerned. */
char *
describe_member(const Identity *asker, const Member *member, const pg_uuid_t *realm)
{
	List *shown = NIL;
	const RealmGrant *expired = NULL;
	int count = 0;
	StringInfoData words;

	for (int i = 0; i < member->grant_count; i++)
	{
		const RealmGrant *grant = &member->grants[i];

		if (!identity_sees_realm(asker, &grant->realm))
			continue;
		if (!grant_is_current(grant))
			expired = realm != NULL && same_id(&grant->realm, realm) ? grant : expired;
		else if (++count <= MAX_GRANTS_SHOWN)
			shown = lappend(shown, name_grant(member, grant));
	}
	list_sort(shown, compare_strings);

	initStringInfo(&words);
	appendStringInfo(&words, "\"%s\" %s", member->name, name_role(member, member->role, 0));
	if (member->group_role_count > MAX_GRANTS_SHOWN)
		appendStringInfo(&words, ", and has the roles of %d groups", member->group_role_count);
	else
		for (int i = 0; i < member->group_role_count; i++)
			appendStringInfo(
				&words, ", and %s",
				name_role(member, member->group_roles[i].role, member->group_roles[i].group));
	if (count > MAX_GRANTS_SHOWN)
		appendStringInfo(&words, ", and holds %d realm roles", count);
	else
		for (int i = 0; i < count; i++)
			appendStringInfo(&words, ", and %s", (char *) list_nth(shown, i));
	appendStringInfoChar(&words, '.');
	if (expired != NULL)
		appendStringInfo(&words, " The role %s has expired.", name_grant(member, expired));
	return words.data;
}

/* What would allow the action. "where" names the realm, and is NULL if there is none. */
char *
describe_need(const Member *member, const Action *action, const char *where)
{
	bool delegated = where != NULL && action->realm_admin;

	if (member->service_account && action->users_only)
		return pstrdup("No service account has this action, whatever its role.");
	return psprintf("It needs %s%s%s%s.", builtin_role(action->minimum)->title,
					action->minimum == RANK_OWNER ? "" : " or above",
					delegated ? ", or Realm Admin of " : "", delegated ? where : "");
}

char *
describe_unknown_realm(const char *realm)
{
	return psprintf("Realm \"%s\" does not exist in this organization, or is hidden.", realm);
}

static NORETURN void
raise_denial(const Action *action, const char *realm, const char *detail, const char *hint)
{
	ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
					!action ? errmsg("permission denied for the organization")
					: realm ? errmsg("permission denied for action \"%s\" in realm \"%s\"",
									 action->name, realm)
							: errmsg("permission denied for action \"%s\"", action->name),
					errdetail("%s", detail), hint ? errhint("%s", hint) : 0));
}

/* For when nobody is acting, or a name that is no member. There need be no action. */
void
deny_no_member(const Identity *who, const Action *action)
{
	if (!who->acting)
		raise_denial(action, NULL, "No principal is acting.",
					 "Call defakto.act_as() in the same transaction.");
	raise_denial(action, NULL,
				 psprintf("\"%s\" is not a member of %s organization.", who->principal.data,
						  who->names_organization ? "this" : "any"),
				 NULL);
}

static const Member *
member_or_denial(const Identity *who, const Action *action)
{
	const Member *member = acting_member(who);

	if (member == NULL)
		deny_no_member(who, action);
	return member;
}

/* The functions below raise 42501. */

void
deny_unknown_realm(const Identity *who, const Action *action, const char *realm)
{
	member_or_denial(who, action);
	raise_denial(action, realm, describe_unknown_realm(realm), NULL);
}

void
deny(const Identity *who, const Action *action, const pg_uuid_t *realm)
{
	const Member *member = member_or_denial(who, action);

	if (realm != NULL &&
		!(realm_is_in(realm, &member->organization) && identity_sees_realm(who, realm)))
		deny_unknown_realm(who, action, id_to_cstring(realm));
	raise_denial(action, realm ? realm_path(realm) : NULL, describe_member(who, member, realm),
				 describe_need(member, action, realm ? "that realm" : NULL));
}

void
deny_everywhere(const Identity *who, const Action *action, bool has_realms)
{
	const Member *member = member_or_denial(who, action);

	raise_denial(action, NULL, describe_member(who, member, NULL),
				 describe_need(member, action, has_realms ? "the row's realm" : NULL));
}

static NORETURN void
deny_row(const Member *member, const Action *action, const char *hint)
{
	raise_denial(action, NULL,
				 psprintf("The row is not in the organization that \"%s\" acts in.", member->name),
				 hint);
}

void
deny_other_organization(const Identity *who, const Action *action)
{
	deny_row(member_or_denial(who, action), action,
			 "Take the row's organization from defakto_organization().");
}

/* The same, where the row's column holds keys. */
void
deny_other_key(const Identity *who, const Action *action)
{
	const Member *member = member_or_denial(who, action);

	deny_row(member, action,
			 organization_key(&member->organization) != NULL
				 ? "Take the row's organization from defakto_organization_key()."
				 : "The organization has no key. The system sets it in defakto.organizations.");
}
