/*
 * members.c
 *	  Principals and the roles that they hold.
 *
 * A Member is loaded whole from one snapshot, its groups and custom roles included, so that no
 *decision mixes an old assignment with a newer definition of the role.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "catalog/pg_type.h"
#include "lib/stringinfo.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "cache/cache.h"
#include "cache/scan.h"
#include "model/members.h"

/* Beyond what defakto.create_role accepts. It ends a cycle that was written past the functions. */
#define MAX_INHERITANCE 64

static const Role organization_roles[] = {
	[RANK_AUDITOR] = {"auditor", "Auditor", RANK_AUDITOR},
	[RANK_OPERATOR] = {"operator", "Operator", RANK_OPERATOR},
	[RANK_MANAGER] = {"manager", "Manager", RANK_MANAGER},
	[RANK_ADMINISTRATOR] = {"administrator", "Administrator", RANK_ADMINISTRATOR},
	[RANK_OWNER] = {"owner", "Owner", RANK_OWNER},
};
static const Role realm_admin = {"realm_admin", "Realm Admin", RANK_NONE, true};

const Role *
builtin_role(Rank rank)
{
	return &organization_roles[rank];
}

static const Role *
builtin_role_named(const char *name)
{
	Rank rank = rank_of(name);

	if (rank != RANK_NONE)
		return builtin_role(rank);
	return strcmp(name, realm_admin.name) == 0 ? &realm_admin : NULL;
}

/* Adds the actions of one custom role to *actions, and returns the role that it inherits. */
static char *
read_custom_role(Snapshot snapshot, const pg_uuid_t *organization, const char *name,
				 Bitmapset **actions)
{
	AccessQuery query = {"roles",
						 "roles_name_key",
						 {{"organization_id", .id = organization}, {"name", .name = name}}};
	AccessScan scan;
	char *inherits = NULL;

	scan_begin(&scan, snapshot, &query);
	if (scan_next(&scan))
	{
		bool isnull;
		ArrayType *array = DatumGetArrayTypeP(scan_value(&scan, "actions", &isnull));
		Datum *names;
		int count;

		deconstruct_array(array, TEXTOID, -1, false, TYPALIGN_INT, &names, NULL, &count);
		for (int i = 0; i < count; i++)
		{
			const Action *action = action_find(TextDatumGetCString(names[i]));

			if (action != NULL)
				*actions = bms_add_member(*actions, action->number);
		}
		inherits = scan_text(&scan, "inherits");
	}
	scan_end(&scan);
	return inherits;
}

static Bitmapset *
cache_actions(const Bitmapset *actions)
{
	if (actions == NULL)
		return NULL;
	return cache_copy(actions, offsetof(Bitmapset, words) + actions->nwords * sizeof(bitmapword));
}

/* A role that is missing, as in the middle of a restore, has no actions. */
static const Role *
read_role(Snapshot snapshot, const pg_uuid_t *organization, const char *name, Channels *channels)
{
	const Role *builtin = builtin_role_named(name);
	Bitmapset *actions = NULL;
	Role *role;

	if (builtin != NULL)
		return builtin;

	listen_for(channels, organization, UUID_LEN);
	role = cache_alloc(sizeof(Role));
	role->name = cache_strdup(name);
	for (int depth = 0; name != NULL && builtin == NULL && depth < MAX_INHERITANCE; depth++)
	{
		name = read_custom_role(snapshot, organization, name, &actions);
		builtin = name ? builtin_role_named(name) : NULL;
	}
	if (builtin != NULL)
	{
		role->rank = builtin->rank;
		role->realm_admin = builtin->realm_admin;
	}
	role->actions = cache_actions(actions);
	return role;
}

static const void *
load_role(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	return read_role(snapshot, &key->id, key->name, channels);
}

const Role *
role_find(const pg_uuid_t *organization, const char *name)
{
	return cache_get(&(CacheKey){load_role, *organization, name, (int) strlen(name)});
}

/* A Member as it is being read. */
typedef struct Reading
{
	Snapshot snapshot;
	Channels *channels;
	const pg_uuid_t *organization;
	List *roles; /* those read so far */
	List *grants;
	List *group_roles;
	StringInfoData group_names;
} Reading;

static const Role *
role_named(Reading *reading, const char *name)
{
	const Role *role;

	for (int i = 0; i < list_length(reading->roles); i++)
		if (strcmp(((Role *) list_nth(reading->roles, i))->name, name) == 0)
			return list_nth(reading->roles, i);
	role = read_role(reading->snapshot, reading->organization, name, reading->channels);
	reading->roles = lappend(reading->roles, (void *) role);
	return role;
}

/* The realm roles of a principal or a group. */
static void
read_grants(Reading *reading, const AccessQuery *query, int group)
{
	AccessScan scan;

	scan_begin(&scan, reading->snapshot, query);
	while (scan_next(&scan))
	{
		RealmGrant *grant = palloc0(sizeof(RealmGrant));
		bool never;
		Datum expires = scan_value(&scan, "expires_at", &never);

		grant->realm = *scan_id(&scan, "realm_id");
		grant->expires = never ? DT_NOEND : DatumGetTimestampTz(expires);
		grant->role = role_named(reading, scan_text(&scan, "role"));
		grant->group = group;
		reading->grants = lappend(reading->grants, grant);
	}
	scan_end(&scan);
}

/* A change of a group signals its organization, so it costs the same however many its members. */
static void
read_group(Reading *reading, const pg_uuid_t *id)
{
	AccessKey organization = {"organization_id", .id = reading->organization};
	AccessScan scan;

	listen_for(reading->channels, reading->organization, UUID_LEN);
	scan_begin(&scan, reading->snapshot,
			   &(AccessQuery){"groups", "groups_id_key", {organization, {"id", .id = id}}});
	if (scan_next(&scan))
	{
		char *name = scan_text(&scan, "name");
		char *role = scan_text(&scan, "role");
		GroupRole *held = palloc(sizeof(GroupRole));

		*held = (GroupRole){role ? role_named(reading, role) : NULL, reading->group_names.len};
		appendBinaryStringInfo(&reading->group_names, name, (int) strlen(name) + 1);
		if (role != NULL)
			reading->group_roles = lappend(reading->group_roles, held);
		read_grants(reading,
					&(AccessQuery){"group_realm_roles",
								   "group_realm_roles_group_key",
								   {organization, {"group_id", .id = id}}},
					held->group);
	}
	scan_end(&scan);
}

/* One is in a group once for each source, which counts as once. 0.1.0's SQL has no groups. */
static void
read_groups(Reading *reading, const char *name)
{
	AccessQuery query = {
		"group_members",
		"group_members_principal_key",
		{{"principal", .name = name}, {"organization_id", .id = reading->organization}}};
	const pg_uuid_t *last = NULL;
	AccessScan scan;

	if (!OidIsValid(get_relname_relid(query.table, get_namespace_oid("defakto", false))))
		return;
	scan_begin(&scan, reading->snapshot, &query);
	while (scan_next(&scan))
	{
		const pg_uuid_t *group = scan_id(&scan, "group_id");

		if (last == NULL || !same_id(last, group))
			read_group(reading, group);
		last = group;
	}
	scan_end(&scan);
}

static int
compare_group_roles(const void *a, const void *b)
{
	return strcmp(((const GroupRole *) a)->role->name, ((const GroupRole *) b)->role->name);
}

static void
add_groups(Member *member, const Reading *reading)
{
	int count = list_length(reading->group_roles);
	Bitmapset *actions = bms_copy(member->role->actions);
	GroupRole *roles;
	Role *holds;

	member->holds = member->role;
	if (reading->group_names.len > 1)
	{
		member->group_names = cache_copy(reading->group_names.data, reading->group_names.len);
		member->group_names_size = reading->group_names.len;
	}
	if (count == 0)
		return;

	roles = cache_alloc(count * sizeof(GroupRole));
	holds = cache_copy(member->role, sizeof(Role));
	for (int i = 0; i < count; i++)
	{
		roles[i] = *(GroupRole *) list_nth(reading->group_roles, i);
		holds->rank = Max(holds->rank, roles[i].role->rank);
		actions = bms_add_members(actions, roles[i].role->actions);
	}
	qsort(roles, count, sizeof(GroupRole), compare_group_roles);
	holds->actions = cache_actions(actions);
	member->holds = holds;
	member->group_roles = roles;
	member->group_role_count = count;
}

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
	bool has_several;
	Reading reading = {snapshot, channels};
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
	has_several = only_in != NULL || scan_next(&scan);
	scan_end(&scan);

	reading.organization = organization;
	initStringInfo(&reading.group_names);
	appendStringInfoChar(&reading.group_names, '\0');
	if (!outline)
	{
		read_grants(
			&reading,
			&(AccessQuery){"realm_role_assignments",
						   "realm_role_assignments_principal_key",
						   {{"organization_id", .id = organization}, {"principal", .name = name}}},
			0);
		read_groups(&reading, name);
	}

	member =
		cache_alloc(offsetof(Member, grants) + list_length(reading.grants) * sizeof(RealmGrant));
	member->name = name;
	member->organization = *organization;
	member->role = role_named(&reading, role);
	add_groups(member, &reading);
	member->service_account = service_account;
	member->has_several = has_several;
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
