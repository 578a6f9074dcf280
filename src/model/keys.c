/*
 * keys.c
 *	  The application's own ids for organizations and realms, and the columns that hold them.
 *
 * A uuid column holds ids. An integer or text column holds keys. A value stands for the key that is
 * its plain spelling, byte for byte, so no two keys share a value and no two values a key. A key
 * that no value of a type spells, such as "007" for an integer, matches nothing in such a column.
 *
 * Nothing here knows who is asking. Callers decide what may be revealed.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "cache/cache.h"
#include "cache/scan.h"
#include "model/keys.h"

/*
 * How a column is compared: as uuid, smallint, integer, bigint or text. InvalidOid if it can hold
 * neither ids nor keys, as under a collation that takes different strings for equal.
 */
Oid
key_type(Oid column_type, Oid collation)
{
	/* Each execution asks, so the usual types are not looked up. */
	bool is_usual = column_type == UUIDOID || column_type == INT4OID || column_type == INT8OID ||
					column_type == TEXTOID;
	Oid base = is_usual ? column_type : getBaseType(column_type);

	if (base == UUIDOID || base == INT2OID || base == INT4OID || base == INT8OID)
		return base;
	if ((base == TEXTOID || base == VARCHAROID) &&
		(!OidIsValid(collation) || get_collation_isdeterministic(collation)))
		return TEXTOID;
	return InvalidOid;
}

/* A value's plain spelling. Text that is too long for a Word is too long for any key or name. */
void
value_spell(Word *spelling, Oid type, Datum value)
{
	if (type == TEXTOID)
	{
		text *string = DatumGetTextPP(value);

		word_exact(spelling, TEXT_BYTES(string));
	}
	else if (type == UUIDOID)
	{
		const char *string = id_to_cstring(DatumGetUUIDP(value));

		word_exact(spelling, string, (int) strlen(string));
	}
	else
		spelling->len = pg_lltoa(type == INT8OID   ? DatumGetInt64(value)
								 : type == INT4OID ? DatumGetInt32(value)
												   : DatumGetInt16(value),
								 spelling->data);
}

/* The value whose plain spelling this is, in the current memory context. False if there is none. */
bool
value_from_spelling(Oid type, const char *spelling, Datum *value)
{
	Word word;

	if (type == TEXTOID)
	{
		*value = CStringGetTextDatum(spelling);
		return true;
	}
	if (type == UUIDOID)
	{
		pg_uuid_t id;

		word_exact(&word, spelling, (int) strlen(spelling));
		if (!word_is_id(&word, &id))
			return false;
		*value = id_to_datum(&id);
	}
	else
	{
		int64 number = strtoi64(spelling, NULL, 10);

		*value = type == INT8OID   ? Int64GetDatum(number)
				 : type == INT4OID ? Int32GetDatum((int32) number)
								   : Int16GetDatum((int16) number);
	}

	/* Whatever was read loosely, or cut to fit, is spelt differently on the way back. */
	value_spell(&word, type, *value);
	return strcmp(word.data, spelling) == 0;
}

/* Under 0.1.0's SQL nothing has a key. The update that adds the column empties the cache. */
static bool
has_keys(const AccessQuery *query)
{
	Oid table = extension_relation(query->table);

	signals_watch(table);
	return get_attnum(table, "key") != InvalidAttrNumber;
}

static const void *
read_key(Snapshot snapshot, const AccessQuery *query)
{
	char *key = has_keys(query) ? scan_find_text(snapshot, query, "key") : NULL;

	return key ? cache_strdup(key) : NULL;
}

static const void *
read_id(Snapshot snapshot, const AccessQuery *query)
{
	pg_uuid_t *id = has_keys(query) ? scan_find_id(snapshot, query, "id") : NULL;

	return id ? cache_copy(id, sizeof(*id)) : NULL;
}

static const void *
load_organization_key(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	listen_for(channels, &key->id, UUID_LEN);
	return read_key(
		snapshot, &(AccessQuery){"organizations", "organizations_pkey", {{"id", .id = &key->id}}});
}

const char *
organization_key(const pg_uuid_t *organization)
{
	return cache_get(&(CacheKey){load_organization_key, *organization});
}

static const void *
load_realm_key(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	listen_for(channels, &key->id, UUID_LEN);
	return read_key(snapshot, &(AccessQuery){"realms", "realms_pkey", {{"id", .id = &key->id}}});
}

const char *
realm_key(const pg_uuid_t *realm)
{
	return cache_get(&(CacheKey){load_realm_key, *realm});
}

static const void *
load_organization_with_key(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	AccessQuery query = {"organizations", "organizations_key_key", {{"key", .name = key->name}}};

	listen_for(channels, key->name, key->len);
	return read_id(snapshot, &query);
}

const pg_uuid_t *
organization_with_key(const char *key)
{
	return cache_get(
		&(CacheKey){.loader = load_organization_with_key, .name = key, .len = (int) strlen(key)});
}

static const void *
load_realm_with_key(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	AccessQuery query = {"realms",
						 "realms_key_key",
						 {{"organization_id", .id = &key->id}, {"key", .name = key->name}}};

	listen_for(channels, &key->id, UUID_LEN);
	return read_id(snapshot, &query);
}

const pg_uuid_t *
realm_with_key(const pg_uuid_t *organization, const char *key)
{
	return cache_get(&(CacheKey){load_realm_with_key, *organization, key, (int) strlen(key)});
}

static bool
value_from_record(Oid type, const pg_uuid_t *id, const char *(*key_of)(const pg_uuid_t *),
				  Datum *value)
{
	const char *key;

	if (type == UUIDOID)
	{
		*value = id_to_datum(id);
		return true;
	}
	key = key_of(id);
	return key != NULL && value_from_spelling(type, key, value);
}

/* What a column holds in the organization's rows, in the current memory context. */
bool
value_from_organization(Oid type, const pg_uuid_t *organization, Datum *value)
{
	return value_from_record(type, organization, organization_key, value);
}

/* What a column holds in the realm's rows. A key means that realm only within its organization. */
bool
value_from_realm(Oid type, const pg_uuid_t *realm, Datum *value)
{
	return value_from_record(type, realm, realm_key, value);
}

/* It looks nothing up by the value, so other tenants' rows do not fill the cache. */
bool
value_is_organization(Oid type, Datum value, const pg_uuid_t *organization)
{
	const char *key;
	Word spelling;

	if (type == UUIDOID)
		return same_id(DatumGetUUIDP(value), organization);
	key = organization_key(organization);
	value_spell(&spelling, type, value);
	return key != NULL && strcmp(key, spelling.data) == 0;
}

/* The organization's realm with this key, or NULL. An id is returned as it is, realm or not. */
const pg_uuid_t *
value_to_realm(Oid type, Datum value, const pg_uuid_t *organization)
{
	Word spelling;

	if (type == UUIDOID)
		return DatumGetUUIDP(value);
	value_spell(&spelling, type, value);
	return realm_with_key(organization, spelling.data);
}
