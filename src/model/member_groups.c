/*
 * member_groups.c
 *	  What a member holds through its groups.
 *
 * A change of a group signals its organization, to which every member of any group listens. So it
 * costs the same however many members the group has.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "lib/stringinfo.h"
#include "utils/lsyscache.h"

#include "model/member_groups.h"

typedef struct Group
{
	const pg_uuid_t *id;
	const char *name;
	const char *role; /* NULL if it has none */
} Group;

/* NULL for one that is missing, as in the middle of a restore. */
static Group *
read_group(Reading *reading, const pg_uuid_t *id)
{
	AccessQuery query = {"groups",
						 "groups_id_key",
						 {{"organization_id", .id = reading->organization}, {"id", .id = id}}};
	AccessScan scan;
	Group *group = NULL;

	listen_for(reading->channels, reading->organization, UUID_LEN);
	scan_begin(&scan, reading->snapshot, &query);
	if (scan_next(&scan))
	{
		group = palloc(sizeof(Group));
		*group = (Group){id, scan_text(&scan, "name"), scan_text(&scan, "role")};
	}
	scan_end(&scan);
	return group;
}

static int
compare_groups(const ListCell *a, const ListCell *b)
{
	return strcmp(((const Group *) lfirst(a))->name, ((const Group *) lfirst(b))->name);
}

/* By name. One is in a group once for each source, which counts as once. */
static List *
groups_of(Reading *reading, const char *principal)
{
	AccessQuery query = {
		"group_members",
		"group_members_principal_key",
		{{"principal", .name = principal}, {"organization_id", .id = reading->organization}}};
	const pg_uuid_t *last = NULL;
	List *groups = NIL;
	AccessScan scan;

	/* 0.1.0's SQL has no groups. */
	if (!OidIsValid(get_relname_relid(query.table, get_namespace_oid("defakto", false))))
		return NIL;
	scan_begin(&scan, reading->snapshot, &query);
	while (scan_next(&scan))
	{
		const pg_uuid_t *id = scan_id(&scan, "group_id");
		Group *group = last == NULL || !same_id(last, id) ? read_group(reading, id) : NULL;

		if (group != NULL)
			groups = lappend(groups, group);
		last = id;
	}
	scan_end(&scan);
	list_sort(groups, compare_groups);
	return groups;
}

static int
compare_group_roles(const void *a, const void *b)
{
	const GroupRole *first = a;
	const GroupRole *second = b;
	int order = strcmp(first->role->name, second->role->name);

	return order != 0 ? order : first->group - second->group;
}

static void
add_organization_roles(Member *member, GroupRole *roles, int count)
{
	Role *holds = cache_copy(member->role, sizeof(Role));
	Bitmapset *actions = bms_copy(member->role->actions);

	for (int i = 0; i < count; i++)
	{
		holds->rank = Max(holds->rank, roles[i].role->rank);
		actions = bms_add_members(actions, roles[i].role->actions);
	}
	holds->actions = cache_actions(actions);
	qsort(roles, count, sizeof(GroupRole), compare_group_roles);
	member->holds = holds;
	member->group_roles = cache_copy(roles, count * sizeof(GroupRole));
	member->group_role_count = count;
}

/* Gives the member its groups and their organization roles, and the reading their realm roles. */
void
read_groups(Reading *reading, Member *member)
{
	List *groups = groups_of(reading, member->name);
	GroupRole *roles;
	int role_count = 0;
	StringInfoData names;

	if (groups == NIL)
		return;

	roles = palloc(list_length(groups) * sizeof(GroupRole));
	initStringInfo(&names);
	appendStringInfoChar(&names, '\0'); /* no group's name is at 0 */
	for (int i = 0; i < list_length(groups); i++)
	{
		const Group *group = list_nth(groups, i);
		AccessQuery grants = {
			"group_realm_roles",
			"group_realm_roles_group_key",
			{{"organization_id", .id = reading->organization}, {"group_id", .id = group->id}}};

		if (group->role != NULL)
			roles[role_count++] = (GroupRole){role_named(reading, group->role), names.len};
		read_grants(reading, &grants, names.len);
		appendBinaryStringInfo(&names, group->name, (int) strlen(group->name) + 1);
	}
	member->group_names = cache_copy(names.data, names.len);
	member->group_names_size = names.len;
	if (role_count > 0)
		add_organization_roles(member, roles, role_count);
}
