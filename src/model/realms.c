/*
 * realms.c
 *	  Finding organizations and realms by name, id or key.
 *
 * Nothing here knows who is asking. Callers decide what may be revealed.
 */
#include "postgres.h"

#include "cache/cache.h"
#include "cache/scan.h"
#include "model/keys.h"
#include "model/realms.h"

static const void *
cache_id(const pg_uuid_t *id)
{
	return id ? cache_copy(id, sizeof(*id)) : NULL;
}

static const void *
load_organization(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	AccessQuery query = {"organizations", "organizations_name_key", {{"name", .name = key->name}}};
	Word name;
	pg_uuid_t id;

	word_fold(&name, key->name, key->len);
	if (word_is_id(&name, &id))
	{
		query = (AccessQuery){"organizations", "organizations_pkey", {{"id", .id = &id}}};
		listen_for(channels, &id, UUID_LEN);
	}
	else
		listen_for(channels, key->name, key->len);
	return cache_id(scan_find_id(snapshot, &query, "id"));
}

/* The id of the organization that the text names, by name, id or key, or NULL. */
const pg_uuid_t *
organization_find(const char *name, int len)
{
	Word word;

	word_reference(&word, name, len);
	if (word_key(&word) != NULL)
		return organization_with_key(word_key(&word));
	return cache_get(&(CacheKey){.loader = load_organization, .name = word.data, .len = word.len});
}

static AccessQuery
realm_query(const pg_uuid_t *realm)
{
	return (AccessQuery){"realms", "realms_pkey", {{"id", .id = realm}}};
}

static const void *
load_realm_organization(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	AccessQuery query = realm_query(&key->id);

	listen_for(channels, &key->id, UUID_LEN);
	return cache_id(scan_find_id(snapshot, &query, "organization_id"));
}

void
realm_expect(const pg_uuid_t *realm)
{
	cache_expect(&(CacheKey){load_realm_organization, *realm});
}

/* NULL if there is no such realm. */
const pg_uuid_t *
realm_organization(const pg_uuid_t *realm)
{
	return cache_get(&(CacheKey){load_realm_organization, *realm});
}

bool
realm_is_in(const pg_uuid_t *realm, const pg_uuid_t *organization)
{
	const pg_uuid_t *holder = realm_organization(realm);

	return holder != NULL && same_id(holder, organization);
}

/* The key has the organization and a bare name, "trust-domain/realm", or no name for all realms. */
static const void *
load_realms(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	AccessKey organization = {"organization_id", .id = &key->id};
	AccessQuery query = {"realms", "realms_name_key", {organization}};
	const char *slash = key->name ? strchr(key->name, '/') : NULL;
	List *ids = NIL;
	RealmList *realms;
	AccessScan scan;

	listen_for(channels, &key->id, UUID_LEN);
	if (key->name != NULL)
		query.keys[1] = (AccessKey){"name", .name = slash ? slash + 1 : key->name};
	if (slash != NULL)
	{
		AccessQuery domain = {
			"trust_domains",
			"trust_domains_name_key",
			{organization, {"name", .name = pnstrdup(key->name, slash - key->name)}}};

		query.keys[2] = (AccessKey){"trust_domain_id", .id = scan_find_id(snapshot, &domain, "id")};
		if (query.keys[2].id == NULL)
			return cache_alloc(sizeof(RealmList));
	}

	scan_begin(&scan, snapshot, &query);
	while (scan_next(&scan))
		ids = lappend(ids, scan_id(&scan, "id"));
	scan_end(&scan);

	realms = cache_alloc(offsetof(RealmList, ids) + list_length(ids) * sizeof(pg_uuid_t));
	realms->count = list_length(ids);
	for (int i = 0; i < realms->count; i++)
		realms->ids[i] = *(pg_uuid_t *) list_nth(ids, i);
	return realms;
}

/* The organization's realms that go by this name. Only a bare name can have several. */
const RealmList *
realms_named(const pg_uuid_t *organization, const Word *name)
{
	static const RealmList none = {0};

	if (name->len == 0)
		return &none;
	return cache_get(&(CacheKey){load_realms, *organization, name->data, name->len});
}

const RealmList *
realms_of(const pg_uuid_t *organization)
{
	return cache_get(&(CacheKey){load_realms, *organization});
}

static const void *
load_realm_path(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	AccessQuery query = realm_query(&key->id);
	AccessScan scan;
	char *path = NULL;

	listen_for(channels, &key->id, UUID_LEN);
	scan_begin(&scan, snapshot, &query);
	if (scan_next(&scan))
	{
		AccessQuery domain = {"trust_domains",
							  "trust_domains_pkey",
							  {{"id", .id = scan_id(&scan, "trust_domain_id")}}};
		char *domain_name = scan_find_text(snapshot, &domain, "name");

		listen_for(channels, scan_id(&scan, "organization_id"), UUID_LEN);
		if (domain_name != NULL)
			path = psprintf("%s/%s", domain_name, scan_text(&scan, "name"));
	}
	scan_end(&scan);
	return cache_strdup(path ? path : id_to_cstring(&key->id));
}

/* "trust-domain/realm", or the id if the realm is gone. */
const char *
realm_path(const pg_uuid_t *realm)
{
	return cache_get(&(CacheKey){load_realm_path, *realm});
}
