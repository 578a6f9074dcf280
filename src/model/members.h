/*
 * members.h
 *	  Principals and the roles that they hold.
 */
#ifndef DEFAKTO_MEMBERS_H
#define DEFAKTO_MEMBERS_H

#include "datatype/timestamp.h"
#include "nodes/bitmapset.h"
#include "utils/snapshot.h"

#include "cache/names.h"
#include "model/actions.h"

/* A role, with all that it inherits folded in. */
typedef struct Role
{
	const char *name;
	const char *title;	/* of a built-in role; NULL for a custom one */
	Rank rank;			/* it has all the actions of this organization role, */
	bool realm_admin;	/* those of a Realm Admin, */
	Bitmapset *actions; /* and these, by Action.number */
} Role;

typedef struct RealmGrant
{
	pg_uuid_t realm;
	TimestampTz expires; /* DT_NOEND if never */
	const Role *role;
	int group; /* see group_name; 0 for the member's own */
} RealmGrant;

/* An organization role that a member has from a group. */
typedef struct GroupRole
{
	const Role *role;
	int group;
} GroupRole;

/* A principal in one organization. */
typedef struct Member
{
	const char *name;
	pg_uuid_t organization;
	const Role *role;  /* its own */
	const Role *holds; /* that, and the organization roles of its groups, in one */
	bool service_account;
	bool has_several;		 /* the name is in other organizations too */
	const char *group_names; /* one after another, each ending with a NUL; NULL if it is in none */
	int group_names_size;
	const GroupRole *group_roles;
	int group_role_count;
	int grant_count;
	RealmGrant grants[FLEXIBLE_ARRAY_MEMBER]; /* by realm */
} Member;

BEGIN_PRIVATE
extern const Role *builtin_role(Rank rank);
extern const Role *role_find(const pg_uuid_t *organization, const char *name);
extern void member_expect(const Word *name);
extern const Member *member_anywhere(const Word *name);
extern const Member *member_find(const Word *name, const pg_uuid_t *organization);
extern const Member *member_outline(const Word *name, const pg_uuid_t *organization);
extern List *member_names(const pg_uuid_t *organization);
END_PRIVATE

static inline const char *
group_name(const Member *member, int group)
{
	return group == 0 ? NULL : member->group_names + group;
}

#endif
