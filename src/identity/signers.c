/*
 * signers.c
 *	  Whose signatures are believed, and within which limits.
 *
 * A key's digest covers the row that it came from, and no limit of a row ever changes. So whatever
 * was verified with a key holds for exactly as long as a key with that digest is still found here.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "common/base64.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/jsonb.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "cache/cache.h"
#include "cache/names.h"
#include "cache/scan.h"
#include "identity/jwks.h"
#include "identity/signers.h"

#define ED25519_KEY_BASE64 44

static char *token_audience = NULL;

static void
assign_audience(const char *value, void *extra)
{
	signals_hear_everything();
}

void
signers_init(void)
{
	DefineCustomStringVariable(
		"defakto.token_audience", "Sets the audience that service accounts' tokens must name.",
		NULL, &token_audience, "defakto", PGC_SUSET, 0, NULL, assign_audience, NULL);
}

/* A NUL follows the copy. */
static Bytes
keep_bytes(Bytes bytes)
{
	if (bytes.data != NULL)
		bytes.data = memcpy(cache_alloc(bytes.len + 1), bytes.data, bytes.len);
	return bytes;
}

static void
keep_keys(Signer *signer, List *keys, const char *holder)
{
	signer->key_count = list_length(keys);
	signer->keys = cache_alloc(signer->key_count * sizeof(PublicKey));
	for (int i = 0; i < signer->key_count; i++)
	{
		PublicKey *key = &signer->keys[i];

		*key = *(PublicKey *) list_nth(keys, i);
		key->kid = keep_bytes(key->kid);
		key->numbers[0] = keep_bytes(key->numbers[0]);
		key->numbers[1] = keep_bytes(key->numbers[1]);
		key_set_digest(key, bytes_of(holder));
	}
}

static Bytes
scan_json(const AccessScan *scan, const char *column)
{
	bool isnull;
	Datum value = scan_value(scan, column, &isnull);

	return utf8_from_server(isnull ? "" : DatumGetCString(DirectFunctionCall1(jsonb_out, value)));
}

static ClaimPath
keep_path(const AccessScan *scan, const char *column)
{
	ClaimPath path = {0};
	bool isnull;
	Datum value = scan_value(scan, column, &isnull);
	Datum *names;

	if (isnull)
		return path;
	deconstruct_array(DatumGetArrayTypeP(value), TEXTOID, -1, false, TYPALIGN_INT, &names, NULL,
					  &path.count);
	path.names = cache_alloc(path.count * sizeof(Bytes));
	for (int i = 0; i < path.count; i++)
		path.names[i] = keep_bytes(utf8_from_server(TextDatumGetCString(names[i])));
	return path;
}

static Signer *
read_issuer(const AccessScan *scan)
{
	Signer *issuer = cache_alloc(sizeof(Signer));
	pg_uuid_t *organization = scan_id(scan, "organization_id");
	char *audience = scan_text(scan, "audience");
	char *join_as = scan_text(scan, "join_as");

	issuer->name = cache_strdup(scan_text(scan, "issuer"));
	issuer->bound = organization != NULL;
	if (issuer->bound)
		issuer->organization = *organization;
	if (audience != NULL)
		issuer->audience = keep_bytes(utf8_from_server(audience));
	issuer->prefix = cache_strdup(scan_text(scan, "prefix"));
	issuer->principal_claim = keep_path(scan, "principal_claim");
	issuer->groups_claim = keep_path(scan, "groups_claim");
	issuer->required_claims = keep_bytes(scan_json(scan, "required_claims"));
	issuer->join_as = join_as ? cache_strdup(join_as) : NULL;
	keep_keys(issuer, jwks_keys(scan_json(scan, "keys"), false),
			  id_to_cstring(scan_id(scan, "id")));
	return issuer;
}

static const void *
load_issuer(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	AccessQuery query = {"issuers", "issuers_issuer_key", {{"issuer", .name = key->name}}};
	AccessScan scan;
	Signer *issuer;

	listen_for(channels, key->name, key->len);
	scan_begin(&scan, snapshot, &query);
	issuer = scan_next(&scan) ? read_issuer(&scan) : NULL;
	scan_end(&scan);
	return issuer;
}

/* In each spelling that the table accepts, the key's own bytes are the last of the base64. */
static Bytes
account_key_bytes(const char *stored)
{
	const char *end = strchr(stored, '=');
	char base64[ED25519_KEY_BASE64];
	char *bytes = palloc(sizeof(base64));
	int missing = sizeof(base64);

	for (int at = end ? (int) (end - stored) : -1; at >= 0 && missing > 0; at--)
		if (stored[at] != '\r' && stored[at] != '\n')
			base64[--missing] = stored[at];
	if (missing > 0)
		return (Bytes){NULL, 0};
	return (Bytes){bytes, pg_b64_decode(base64, sizeof(base64), (void *) bytes, sizeof(base64))};
}

static const void *
load_account_key(const CacheKey *key, Snapshot snapshot, Channels *channels)
{
	AccessQuery query = {
		"service_account_keys", "service_account_keys_pkey", {{"id", .id = &key->id}}};
	PublicKey public_key = {KEY_ED25519};
	const pg_uuid_t *organization = NULL;
	const pg_uuid_t *account = NULL;
	AccessScan scan;
	char *principal;
	Signer *signer;
	bool isnull;

	listen_for(channels, &key->id, UUID_LEN);
	scan_begin(&scan, snapshot, &query);
	if (scan_next(&scan) && DatumGetBool(scan_value(&scan, "active", &isnull)))
	{
		organization = scan_id(&scan, "organization_id");
		account = scan_id(&scan, "service_account_id");
		public_key.numbers[0] = account_key_bytes(scan_text(&scan, "public_key"));
	}
	scan_end(&scan);
	if (account == NULL || key_weakness(&public_key) != NULL)
		return NULL;

	/* On a subscriber, a key may arrive before its account. */
	listen_for(channels, account, UUID_LEN);
	query = (AccessQuery){"service_accounts", "service_accounts_pkey", {{"id", .id = account}}};
	principal = scan_find_text(snapshot, &query, "principal");
	if (principal == NULL)
		return NULL;

	signer = cache_alloc(sizeof(Signer));
	signer->name = cache_strdup(id_to_cstring(&key->id));
	signer->account = cache_strdup(principal);
	signer->bound = true;
	signer->organization = *organization;
	signer->audience = keep_bytes(utf8_from_server(token_audience));
	keep_keys(signer, list_make1(&public_key),
			  psprintf("%s %s", id_to_cstring(account), token_audience));
	return signer;
}

/* NULL if there is none, and for an account's key that is disabled or weak. */
const Signer *
signer_find(const char *name, bool service_account)
{
	CacheKey key = {.loader = load_account_key};
	Word id;

	if (!service_account)
		return cache_get(&(CacheKey){.loader = load_issuer, .name = name, .len = strlen(name)});
	word_fold(&id, name, (int) strlen(name));
	return word_is_id(&id, &key.id) ? cache_get(&key) : NULL;
}

/*
 * defakto._unbound_issuers(): their rows as last committed. The transaction's own
 * snapshot, above READ COMMITTED, would miss one that was trusted while it waited for its lock.
 */
PG_FUNCTION_INFO_V1(defakto_unbound_issuers);
Datum
defakto_unbound_issuers(PG_FUNCTION_ARGS)
{
	Snapshot snapshot = fresh_snapshot();
	ArrayBuildState *rows = initArrayResult(
		get_element_type(get_func_rettype(fcinfo->flinfo->fn_oid)), CurrentMemoryContext, false);
	AccessScan scan;

	scan_begin(&scan, snapshot, &(AccessQuery){"issuers"});
	while (scan_next(&scan))
		if (scan_id(&scan, "organization_id") == NULL)
			accumArrayResult(rows, heap_copy_tuple_as_datum(scan.row, RelationGetDescr(scan.table)),
							 false, rows->element_type, CurrentMemoryContext);
	scan_end(&scan);
	UnregisterSnapshot(snapshot);
	return makeArrayResult(rows, CurrentMemoryContext);
}
