/*
 * keys.h
 *	  The application's own ids for organizations and realms, and the columns that hold them.
 */
#ifndef DEFAKTO_KEYS_H
#define DEFAKTO_KEYS_H

#include "cache/names.h"

BEGIN_PRIVATE
/* Below, "type" is a result of key_type, and a value is not NULL. */
extern Oid key_type(Oid column_type, Oid collation);
extern void value_spell(Word *spelling, Oid type, Datum value);
extern bool value_from_spelling(Oid type, const char *spelling, Datum *value);

/* These use the cache, and return NULL or false where there is no answer. */
extern const char *organization_key(const pg_uuid_t *organization);
extern const char *realm_key(const pg_uuid_t *realm);
extern const pg_uuid_t *organization_with_key(const char *key);
extern const pg_uuid_t *realm_with_key(const pg_uuid_t *organization, const char *key);

extern bool value_from_organization(Oid type, const pg_uuid_t *organization, Datum *value);
extern bool value_from_realm(Oid type, const pg_uuid_t *realm, Datum *value);
extern bool value_is_organization(Oid type, Datum value, const pg_uuid_t *organization);
extern const pg_uuid_t *value_to_realm(Oid type, Datum value, const pg_uuid_t *organization);
END_PRIVATE

#endif
