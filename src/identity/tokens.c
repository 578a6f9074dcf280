/*
 * tokens.c
 *	  Verifying a token: finding its signer and key, and not doing the same work twice.
 *
 * Until the signature has been checked, "iss", "sub" and "kid" only say which keys to try.
 *
 * What a good token showed is cached under its digest. Such an entry listens for no change. It is
 * believed for as long as a token in force is: until the expiry, and while the key is still there.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/timestamp.h"

#include "cache/cache.h"
#include "cache/names.h"
#include "identity/jwt.h"
#include "identity/tokens.h"

/* As defakto._well_formed has it. It keeps junk from taking much of the cache. */
#define MAX_SIGNER_NAME_BYTES 2048

typedef struct SeenToken
{
	TimestampTz issued_at;
	Size groups_size;				   /* zero if there is no array of groups */
	int64 data[FLEXIBLE_ARRAY_MEMBER]; /* that array, and then the value of the setting */
} SeenToken;

static const Signer *
signer_named(const JsonNode *name, bool service_account)
{
	char *converted;

	if (!json_is(name, JSON_TOKEN_STRING) || name->text.len > MAX_SIGNER_NAME_BYTES)
		return NULL;
	converted = utf8_to_server(name->text);
	return converted ? signer_find(converted, service_account) : NULL;
}

/* The token's "iss". A JWT-SVID needs none, and is then of the trust domain of its subject. */
static const JsonNode *
claimed_issuer(const Jwt *jwt)
{
	const JsonNode *issuer = json_member(jwt->claims, "iss");
	const JsonNode *subject = json_member(jwt->claims, "sub");
	int len = strlen(SPIFFE_SCHEME);
	JsonNode *domain;

	if (issuer != NULL || !json_is(subject, JSON_TOKEN_STRING) || subject->text.len < len ||
		memcmp(subject->text.data, SPIFFE_SCHEME, len) != 0)
		return issuer;
	while (len < subject->text.len && subject->text.data[len] != '/')
		len++;
	domain = palloc(sizeof(JsonNode));
	*domain = (JsonNode){JSON_TOKEN_STRING, 1, {subject->text.data, len}};
	return domain;
}

static bool
has_kid(const PublicKey *key, const JsonNode *kid)
{
	return kid != NULL && key->kid.data != NULL && same_bytes(key->kid, kid->text);
}

/* An issuer's own kid comes first: members choose the ids of their keys, and could take it. */
static const Signer *
find_signer(const Jwt *jwt)
{
	const JsonNode *name = claimed_issuer(jwt);
	const Signer *issuer = signer_named(name, false);
	const Signer *account;

	for (int i = 0; issuer != NULL && i < issuer->key_count; i++)
		if (has_kid(&issuer->keys[i], jwt->kid))
			return issuer;
	account = signer_named(jwt->kid, true);
	if (account == NULL && issuer == NULL)
		refuse_token("token is not from a trusted issuer or service account",
					 psprintf("Its issuer is %s, and its \"kid\" is %s.", json_for_message(name),
							  json_for_message(jwt->kid)),
					 "An issuer must be spelled exactly as it was for defakto.trust_issuer(). A "
					 "service account's \"kid\" is the id of an active key.");
	return account ? account : issuer;
}

static const PublicKey *
find_signing_key(const Jwt *jwt, const Signer *signer)
{
	bool any_named = false;
	bool any_serves = false;

	for (int i = 0; i < signer->key_count; i++)
	{
		const PublicKey *key = &signer->keys[i];

		if (jwt->kid != NULL && key->kid.data != NULL && !has_kid(key, jwt->kid))
			continue;
		CHECK_FOR_INTERRUPTS();
		if (key_signed(key, jwt->algorithm, jwt->message, jwt->signature))
			return key;
		any_named = true;
		any_serves |= key_serves(key, jwt->algorithm);
	}

	if (!any_named)
		refuse_token("token's key is not known",
					 psprintf("Issuer \"%s\" has no signing key with the \"kid\" %s.", signer->name,
							  json_for_message(jwt->kid)),
					 "If the provider has new keys, pass them to defakto.set_issuer_keys().");
	if (!any_serves)
		refuse_token(
			"token's algorithm does not go with its key",
			psprintf("Its \"alg\" is %s.", json_for_message(json_member(jwt->header, "alg"))),
			NULL);
	refuse_token("token's signature is not valid", NULL, NULL);
}

static const SeenToken *
verify_and_keep(Bytes token, const CacheKey *digest)
{
	Jwt jwt = jwt_read(token);
	const Signer *signer = find_signer(&jwt);
	const PublicKey *key = find_signing_key(&jwt, signer);
	Claims claims = claims_accept(jwt.claims, signer);
	char *setting = verified_write(signer, key, &claims);
	Size groups_size = claims.groups ? VARSIZE(claims.groups) : 0;
	SeenToken *seen =
		cache_add(digest, offsetof(SeenToken, data) + groups_size + strlen(setting) + 1);

	seen->issued_at = claims.issued_at;
	seen->groups_size = groups_size;
	if (claims.groups != NULL)
		memcpy(seen->data, claims.groups, groups_size);
	memcpy((char *) seen->data + groups_size, setting, strlen(setting) + 1);
	return seen;
}

static Token
recall(const SeenToken *seen)
{
	Token token = {.setting = (const char *) seen->data + seen->groups_size,
				   .groups = seen->groups_size > 0 ? (const ArrayType *) seen->data : NULL,
				   .issued_at = seen->issued_at};

	token.verified = verified_read(token.setting);
	token.signer = verified_signer(&token.verified);
	return token;
}

/* Raises 28000 unless the token is good now. Follows cache_refresh. */
Token
token_verify(const text *token)
{
	Bytes bytes;
	Digest digest;
	CacheKey key = {.name = digest.data + UUID_LEN, .len = sizeof(Digest) - UUID_LEN};
	const SeenToken *seen;

	if (token == NULL)
		refuse_token("token must not be null", NULL, NULL);
	bytes = (Bytes){TEXT_BYTES(token)};
	if (bytes.len > MAX_TOKEN_BYTES)
		refuse_token("token is too long",
					 psprintf("It has %d bytes, and the limit is %d.", bytes.len, MAX_TOKEN_BYTES),
					 NULL);

	digest = digest_of(bytes);
	memcpy(key.id.data, digest.data, UUID_LEN);
	seen = cache_find(&key);
	if (seen != NULL)
	{
		Token known = recall(seen);

		if (known.signer != NULL && GetCurrentTimestamp() < known.verified.terms.expires)
			return known;
	}
	return recall(verify_and_keep(bytes, &key));
}
