/*
 * members.c
 *	  Principals and the roles that they hold.
 *
 * A Member is loaded whole from one snapshot, with its groups and custom roles, so that no decision
 * mixes an old assignment with a newer definition of the role.
 */
#include "postgres.h"

#include "utils/snapmgr.h"

#include "cache/cache.h"
#include "cache/scan.h"
#include "model/member_groups.h"

static int
compare_grants(const void *a, const void *b)
{
	const RealmGrant *first = a;
	const RealmGrant *second = b;
	int order = memcmp(&first->realm, &second->realm, UUID_LEN);

	if (order == 0)
		order = strcmp(first->role->name, second->role->name);
	return order != 0 ? order : first->group - second->group;
}

/* The principal in this organization or, without one, in the first that it is found in. */
static const Member *
read_member(Snapshot snapshot, const char *name, const pg_uuid_t *only_in, bool outline,
			Channels *channels)
{
	bool service_account =
		strncmp(name, SERVICE_ACCOUNT_PREFIX, strlen(SERVICE_ACCOUNT_PREFIX)) == 0;
	AccessQuery query = {service_account ? "service_accounts" : "users",
						 service_account ? "service_accounts_principal_key" : "users_name_key",
						 {{service_account ? "principal" : "name", .name = name},
						  {only_in ? "organization_id" : NULL, .id = only_in}}};
	AccessScan scan;
	pg_uuid_t *organization;
	char *role;
	Reading reading = {snapshot, channels};
	Member head = {.name = name, .service_account = service_account};
	Member *member;

	listen_for(channels, name, (int) strlen(name));
	scan_begin(&scan, snapshot, &query);
	if (!scan_next(&scan))
	{
		scan_end(&scan);
		return NULL;
	}
	organization = scan_id(&scan, "organization_id");
	role = scan_text(&scan, "role");
	head.has_several = only_in != NULL || scan_next(&scan);
	scan_end(&scan);

	reading.organization = organization;
	head.organization = *organization;
	head.holds = head.role = role_named(&reading, role);
	if (!outline)
	{
		read_grants(
			&reading,
			&(AccessQuery){"realm_role_assignments",
						   "realm_role_assignments_principal_key",
						   {{"organization_id", .id = organization}, {"principal", .name = name}}},
			0);
		read_groups(&reading, &head);
	}

	member =
		cache_alloc(offsetof(Member, grants) + list_length(reading.grants) * sizeof(RealmGrant));
	memcpy(member, &head, offsetof(Member, grants));
	member->grant_count = list_length(reading.grants);
	for (int i = 0; i < member->grant_count; i++)
		member->grants[i] = *(RealmGrant *) list_nth(reading.grants, i);

	qsort(member->grants, member->grant_count, sizeof(RealmGrant), compare_grants);
	return member;
}

static const void *
load_first_membership(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	return read_member(snapshot, key->name, NULL, false, channels);
}

static const void *
load_membership(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	return read_member(snapshot, key->name, &key->id, false, channels);
}

void
member_expect(const Word *name)
{
	cache_expect(
		&(CacheKey){.loader = load_first_membership, .name = name->data, .len = name->len});
}

/* One of the name's memberships, or NULL. It is the only one unless it says has_several. */
const Member *
member_anywhere(const Word *name)
{
	return cache_get(
		&(CacheKey){.loader = load_first_membership, .name = name->data, .len = name->len});
}

const Member *
member_find(const Word *name, const pg_uuid_t *organization)
{
	const Member *member = member_anywhere(name);

	if (member == NULL || same_id(&member->organization, organization))
		return member;
	if (!member->has_several)
		return NULL;
	return cache_get(&(CacheKey){load_membership, *organization, name->data, name->len});
}

static const void *
load_first_outline(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	return read_member(snapshot, key->name, NULL, true, channels);
}

static const void *
load_outline(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	return read_member(snapshot, key->name, &key->id, true, channels);
}

/*
 * As member_find or, without an organization, member_anywhere, but with no realm roles or groups.
 * It has no more than the member has, and costs the same to load however many of those there are.
 */
const Member *
member_outline(const Word *name, const pg_uuid_t *organization)
{
	if (organization != NULL)
		return cache_get(&(CacheKey){load_outline, *organization, name->data, name->len});
	return cache_get(
		&(CacheKey){.loader = load_first_outline, .name = name->data, .len = name->len});
}

static List *
read_names(Snapshot snapshot, const AccessQuery *query, const char *column)
{
	AccessScan scan;
	List *names = NIL;

	scan_begin(&scan, snapshot, query);
	while (scan_next(&scan))
		names = lappend(names, scan_text(&scan, column));
	scan_end(&scan);
	return names;
}

/* The names of an organization's users, then of its service accounts. Not cached. */
List *
member_names(const pg_uuid_t *organization)
{
	AccessKey key = {"organization_id", .id = organization};
	AccessQuery users = {"users", "users_organization_name_idx", {key}};
	AccessQuery accounts = {"service_accounts", "service_accounts_name_key", {key}};
	Snapshot snapshot = fresh_snapshot();
	List *names = read_names(snapshot, &users, "name");

	names = list_concat(names, read_names(snapshot, &accounts, "principal"));
	UnregisterSnapshot(snapshot);
	return names;
}
