/*
 * roles.c
 *	  Reading roles, and the realm roles that a principal or a group holds.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

#include "model/roles.h"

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

Bitmapset *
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

/* Each role is read once for a member. */
const Role *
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
void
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
