/*
 * realms.h
 *	  Finding organizations and realms by name or id.
 */
#ifndef DEFAKTO_REALMS_H
#define DEFAKTO_REALMS_H

#include "cache/names.h"

typedef struct RealmList
{
	int count;
	pg_uuid_t ids[FLEXIBLE_ARRAY_MEMBER];
} RealmList;

BEGIN_PRIVATE
extern const pg_uuid_t *organization_find(const char *name, int len);
extern void realm_expect(const pg_uuid_t *realm);
extern const pg_uuid_t *realm_organization(const pg_uuid_t *realm);
extern bool realm_is_in(const pg_uuid_t *realm, const pg_uuid_t *organization);
extern const RealmList *realms_named(const pg_uuid_t *organization, const Word *name);
extern const RealmList *realms_of(const pg_uuid_t *organization);
extern const char *realm_path(const pg_uuid_t *realm);
END_PRIVATE

#endif
