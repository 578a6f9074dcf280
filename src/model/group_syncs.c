/*
 * group_syncs.c
 *	  Whether a token says that its subject has left a group.
 *
 * This is asked on every request, also on a standby, so it is answered from the cache.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

#include "cache/cache.h"
#include "cache/scan.h"
#include "model/group_syncs.h"

/* No principal's name has this character. */
#define SEPARATOR '\n'

typedef struct Membership
{
	pg_uuid_t organization;
	const char *external_id;
} Membership;

/* What one source has made of one principal. */
typedef struct Sync
{
	TimestampTz last; /* DT_NOBEGIN if never */
	int count;
	Membership memberships[FLEXIBLE_ARRAY_MEMBER];
} Sync;

static const void *
load_sync(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	const char *source = strchr(key->name, SEPARATOR) + 1;
	AccessKey principal = {"principal", .name = pnstrdup(key->name, source - 1 - key->name)};
	List *found = NIL;
	AccessScan scan;
	Sync *sync;
	bool isnull;

	listen_for(channels, principal.name, (int) strlen(principal.name));
	scan_begin(&scan, snapshot,
			   &(AccessQuery){"group_members", "group_members_principal_key", {principal}});
	while (scan_next(&scan))
	{
		char *made_by = scan_text(&scan, "source");
		Membership *membership;

		if (made_by == NULL || strcmp(made_by, source) != 0)
			continue;
		membership = palloc(sizeof(Membership));
		*membership = (Membership){*scan_id(&scan, "organization_id"),
								   cache_strdup(scan_text(&scan, "external_id"))};
		found = lappend(found, membership);
	}
	scan_end(&scan);

	sync = cache_alloc(offsetof(Sync, memberships) + list_length(found) * sizeof(Membership));
	sync->count = list_length(found);
	for (int i = 0; i < sync->count; i++)
		sync->memberships[i] = *(Membership *) list_nth(found, i);

	scan_begin(&scan, snapshot,
			   &(AccessQuery){
				   "_group_syncs", "_group_syncs_pkey", {principal, {"source", .name = source}}});
	sync->last =
		scan_next(&scan) ? DatumGetTimestampTz(scan_value(&scan, "as_of", &isnull)) : DT_NOBEGIN;
	scan_end(&scan);
	return sync;
}

/*
 * Whether a token is newer than the last sync, and lacks a group that its source gave: in this
 * organization or, without one, in any. Its ids are sorted by their bytes. Follows cache_refresh.
 */
bool
groups_await_sync(const Word *principal, const pg_uuid_t *organization, const char *source,
				  TimestampTz issued_at, ArrayType *external_ids)
{
	char *name = psprintf("%s%c%s", principal->data, SEPARATOR, source);
	const Sync *sync =
		cache_get(&(CacheKey){.loader = load_sync, .name = name, .len = (int) strlen(name)});
	Datum *values;
	char **ids;
	int count;

	if (issued_at <= sync->last || sync->count == 0)
		return false;

	deconstruct_array(external_ids, TEXTOID, -1, false, TYPALIGN_INT, &values, NULL, &count);
	ids = palloc(count * sizeof(char *));
	for (int i = 0; i < count; i++)
		ids[i] = TextDatumGetCString(values[i]);
	for (int i = 0; i < sync->count; i++)
	{
		const Membership *membership = &sync->memberships[i];

		if ((organization == NULL || same_id(organization, &membership->organization)) &&
			bsearch(&membership->external_id, ids, count, sizeof(char *), pg_qsort_strcmp) == NULL)
			return true;
	}
	return false;
}
