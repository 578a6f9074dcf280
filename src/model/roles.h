/*
 * roles.h
 *	  Reading roles, for the files that load a Member. Others find theirs in members.h.
 */
#ifndef DEFAKTO_ROLES_H
#define DEFAKTO_ROLES_H

#include "cache/cache.h"
#include "cache/scan.h"
#include "model/members.h"

/* A Member as it is being read. */
typedef struct Reading
{
	Snapshot snapshot;
	Channels *channels;
	const pg_uuid_t *organization;
	List *roles; /* those read so far */
	List *grants;
} Reading;

BEGIN_PRIVATE
extern Bitmapset *cache_actions(const Bitmapset *actions);
extern const Role *role_named(Reading *reading, const char *name);
extern void read_grants(Reading *reading, const AccessQuery *query, int group);
END_PRIVATE

#endif
