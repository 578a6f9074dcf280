/*
 * db_roles.h
 *	  What a database role was let in as.
 */
#ifndef DEFAKTO_DB_ROLES_H
#define DEFAKTO_DB_ROLES_H

#include "cache/names.h"

typedef enum AccessKind
{
	ACCESS_NONE,
	ACCESS_GATEWAY,
	ACCESS_TOKEN_GATEWAY,
	ACCESS_LOGIN,
	ACCESS_SYSTEM
} AccessKind;

typedef struct DbRoleAccess
{
	AccessKind kind;
	Word principal; /* of a login */
	bool bound;		/* the login is confined to this organization: */
	pg_uuid_t organization;
} DbRoleAccess;

BEGIN_PRIVATE
/* Set when a role, a membership or a privilege changes, until db_role_access has looked again. */
extern bool db_roles_are_stale;

extern void db_roles_init(void);
extern const DbRoleAccess *db_role_access(Oid role);
END_PRIVATE

#endif
