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
} RealmGrant;

/* A principal in one organization. */
typedef struct Member
{
	const char *name;
	pg_uuid_t organization;
	const Role *role;
	bool service_account;
	bool has_several; /* the name is in other organizations too */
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

#endif
