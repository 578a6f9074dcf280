/*
 * decision.c
 *	  Who may do what. Everything else asks here.
 *
 * Grants only add: a member may do an action if its organization role has it, or a role that it
 * holds in the realm concerned, by itself or through a group. A NULL Member is nobody, and may do
 * nothing. A NULL realm is the organization as a whole. Callers see to it that a realm is in the
 * member's organization.
 */
#include "postgres.h"

#include "catalog/pg_type.h"

#include "cache/clock.h"
#include "model/decision.h"

bool
role_allows(const Role *role, const Action *action, bool service_account)
{
	if (service_account && action->users_only)
		return false;
	return role->rank >= action->minimum || (role->realm_admin && action->realm_admin) ||
		   (role->actions != NULL && bms_is_member(action->number, role->actions));
}

bool
grant_is_current(const RealmGrant *grant)
{
	return grant->expires == DT_NOEND || grant->expires > statement_start();
}

bool
grant_allows(const Member *member, const RealmGrant *grant, const Action *action)
{
	return grant_is_current(grant) && role_allows(grant->role, action, member->service_account);
}

GrantRange
grants_in(const Member *member, const pg_uuid_t *realm)
{
	const RealmGrant *last = member->grants + member->grant_count;
	GrantRange range = {member->grants, last};

	while (range.begin < range.end)
	{
		const RealmGrant *middle = range.begin + (range.end - range.begin) / 2;

		if (memcmp(&middle->realm, realm, UUID_LEN) < 0)
			range.begin = middle + 1;
		else
			range.end = middle;
	}
	while (range.end < last && same_id(&range.end->realm, realm))
		range.end++;
	return range;
}

bool
member_holds(const Member *member, const Action *action, const pg_uuid_t *realm, Tenure tenure)
{
	GrantRange range;

	if (member == NULL)
		return false;
	if (role_allows(member->holds, action, member->service_account))
		return true;
	if (realm == NULL)
		return false;

	range = grants_in(member, realm);
	for (const RealmGrant *grant = range.begin; grant < range.end; grant++)
		if (grant_allows(member, grant, action) &&
			(tenure == TENURE_CURRENT || grant->expires == DT_NOEND))
			return true;
	return false;
}

bool
member_may(const Member *member, const Action *action, const pg_uuid_t *realm)
{
	return member_holds(member, action, realm, TENURE_CURRENT);
}

bool
member_may_any(const Member *member, List *actions, const pg_uuid_t *realm)
{
	for (int i = 0; i < list_length(actions); i++)
		if (member_may(member, list_nth(actions, i), realm))
			return true;
	return false;
}

/* Whether the member may learn that the realm exists: it reads the realm or holds a role there. */
bool
member_sees_realm(const Member *member, const pg_uuid_t *realm)
{
	GrantRange range = grants_in(member, realm);
	const Action *read;

	for (const RealmGrant *grant = range.begin; grant < range.end; grant++)
		if (grant_is_current(grant))
			return true;
	read = action_find("realm.read");
	return read != NULL && member_may(member, read, NULL);
}

/* The realms in which a realm role gives the member any of the actions, as a sorted uuid[]. */
ArrayType *
member_realms(const Member *member, List *actions)
{
	int most = member ? member->grant_count : 0;
	Datum *realms = palloc(most * sizeof(Datum));
	int count = 0;
	ArrayType *array;

	for (int i = 0; i < most; i++)
	{
		const RealmGrant *grant = &member->grants[i];
		bool allows = false;

		for (int j = 0; j < list_length(actions) && !allows; j++)
			allows = grant_allows(member, grant, list_nth(actions, j));
		if (allows && (count == 0 || !same_id(DatumGetUUIDP(realms[count - 1]), &grant->realm)))
			realms[count++] = PointerGetDatum(&grant->realm);
	}
	array = construct_array(realms, count, UUIDOID, UUID_LEN, false, TYPALIGN_CHAR);
	pfree(realms);
	return array;
}
