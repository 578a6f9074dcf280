/*
 * claims.c
 *	  What a token says, once its signature is known to be good.
 *
 * A claim that is not read here cannot refuse a token.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "lib/qunique.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

#include "cache/names.h"
#include "identity/claims.h"
#include "identity/jwt.h"
#include "model/forms.h"

#define CLOCK_SKEW USECS_PER_MINUTE
#define MAX_ACCOUNT_LIFETIME USECS_PER_HOUR

/* The end of the year 9999. A time outside this range is as good as its edge. */
#define MAX_UNIX_TIME 253402300799.0

static char *
name_claim(Bytes name)
{
	return json_for_message(&(JsonNode){JSON_TOKEN_STRING, 1, name});
}

static const JsonNode *
follow(const JsonNode *claims, const ClaimPath *path, int steps)
{
	for (int i = 0; i < steps && !json_is(claims, JSON_TOKEN_INVALID); i++)
		claims = json_find(claims, path->names[i]);
	return claims;
}

static TimestampTz
read_time(const JsonNode *claims, const char *name)
{
	const JsonNode *value = json_member(claims, name);
	double seconds;

	if (!json_is(value, JSON_TOKEN_NUMBER))
		refuse_token(psprintf("token has no valid \"%s\" claim", name),
					 "It must be there once, as a number of seconds since 1970.", NULL);
	seconds = strtod(pnstrdup(value->text.data, value->text.len), NULL);
	seconds = Min(Max(seconds, 0), MAX_UNIX_TIME);
	return time_t_to_timestamptz(0) + (TimestampTz) (seconds * USECS_PER_SEC);
}

void
refuse_expired(TimestampTz expires)
{
	refuse_token("token has expired",
				 psprintf("Its \"exp\" is %s.", timestamptz_to_str(expires - CLOCK_SKEW)), NULL);
}

static TimestampTz
read_start(const JsonNode *claims, const char *name, TimestampTz now)
{
	TimestampTz start = read_time(claims, name);

	if (start > now + CLOCK_SKEW)
		refuse_token("token is not valid yet",
					 psprintf("Its \"%s\" is %s.", name, timestamptz_to_str(start)),
					 "Check the clocks of the signer and of the database server.");
	return start;
}

static void
check_audience(const JsonNode *claims, Bytes wanted)
{
	const JsonNode *audience = json_member(claims, "aud");

	if (json_is(audience, JSON_TOKEN_ARRAY_START))
	{
		foreach_json (element, audience)
			if (element->type == JSON_TOKEN_STRING && same_bytes(element->text, wanted))
				return;
	}
	else if (json_is(audience, JSON_TOKEN_STRING) && same_bytes(audience->text, wanted))
		return;
	refuse_token("token is for another audience",
				 psprintf("Its \"aud\" does not name %s.", name_claim(wanted)), NULL);
}

/* A null for email_verified is check_email's to judge. */
static void
check_required(const JsonNode *claims, const JsonNode *required)
{
	if (required == NULL)
		refuse_token("token's issuer has required_claims that cannot be read", NULL, NULL);
	for (const JsonNode *key = required + 1; key < required + required->size;
		 key += 1 + key[1].size)
	{
		const JsonNode *value = json_find(claims, key->text);

		if (!json_includes(value, key + 1) &&
			!(json_is_text(key, "email_verified") && json_is_absent(key + 1)))
			refuse_token(
				"token lacks a required claim",
				psprintf("Its %s is missing, or not what the issuer's required_claims say.",
						 name_claim(key->text)),
				NULL);
	}
}

/* Many providers let people type any address. A null in required_claims lets them not say. */
static void
check_email(const JsonNode *claims, const JsonNode *required, const ClaimPath *path)
{
	const JsonNode *verified = json_member(follow(claims, path, path->count - 1), "email_verified");
	const JsonNode *rule = json_member(follow(required, path, path->count - 1), "email_verified");

	if (json_is(verified, JSON_TOKEN_TRUE) || json_is_text(verified, "true") ||
		(rule != NULL && json_includes(verified, rule)))
		return;
	refuse_token("token's email address is not verified", "Its \"email_verified\" is not true.",
				 "If the provider verifies every address and omits this claim, trust it with "
				 "required_claims => '{\"email_verified\": null}'.");
}

/* A string, or a whole number in its plain spelling. NULL if the database cannot hold it. */
static char *
read_name(const JsonNode *value)
{
	if (json_is(value, JSON_TOKEN_NUMBER))
	{
		for (int i = 0; i < value->text.len; i++)
			if (value->text.data[i] < '0' || value->text.data[i] > '9')
				return NULL;
	}
	else if (!json_is(value, JSON_TOKEN_STRING))
		return NULL;
	return utf8_to_server(value->text);
}

static char *
read_principal(const JsonNode *claims, const Signer *issuer)
{
	const ClaimPath *path = &issuer->principal_claim;
	char *subject = read_name(follow(claims, path, path->count));
	char *name;
	Word canonical;

	if (subject == NULL || subject[strspn(subject, " ")] == '\0')
		refuse_token("token names no principal",
					 psprintf("Its %s is missing, empty, or not one string that the database's "
							  "encoding can hold.",
							  name_claim(path->names[path->count - 1])),
					 NULL);
	name = psprintf("%s%s", issuer->prefix, subject);
	word_principal(&canonical, name, (int) strlen(name));
	if (!could_name_user(canonical.data))
		refuse_token("token's principal is not a user's name",
					 "It is too long, has control characters, or begins with \"sa:\".", NULL);
	return pstrdup(canonical.data);
}

static void
check_trust_domain(const JsonNode *claims, const char *issuer)
{
	const char *subject = read_name(json_member(claims, "sub"));
	size_t len = strlen(issuer);

	if (subject == NULL || strncmp(subject, issuer, len) != 0 ||
		(subject[len] != '/' && subject[len] != '\0'))
		refuse_token("token's subject is of another trust domain",
					 psprintf("Issuer \"%s\" serves only its own.", issuer), NULL);
}

static int
compare_names(const void *a, const void *b)
{
	return strcmp(*(char *const *) a, *(char *const *) b);
}

/* Past a limit, a provider says where the groups can be fetched, or only that there are some. */
static void
check_not_left_out(const JsonNode *claims, const ClaimPath *path)
{
	if (json_find(json_member(claims, "_claim_names"), path->names[0]) != NULL ||
		(same_bytes(path->names[0], bytes_of("groups")) &&
		 json_is(json_member(claims, "hasgroups"), JSON_TOKEN_TRUE)))
		refuse_token("token's groups were left out by its issuer",
					 "The subject is in more groups than the provider puts into a token.",
					 "Have the provider send only the groups that are assigned to this "
					 "application, or keep groups in step with defakto.sync_groups().");
}

static ArrayType *
read_groups(const JsonNode *claims, const ClaimPath *path)
{
	const JsonNode *claim = follow(claims, path, path->count);
	char **names;
	Datum *texts;
	size_t count = 0;

	check_not_left_out(claims, path);
	if (json_is_absent(claim))
		return construct_empty_array(TEXTOID);

	names = palloc(claim->size * sizeof(char *));
	for (int i = claim->type == JSON_TOKEN_ARRAY_START; i < claim->size; i++)
	{
		if (claim[i].type != JSON_TOKEN_STRING && claim[i].type != JSON_TOKEN_NUMBER)
			refuse_token("token's groups cannot be read",
						 psprintf("Its %s is not one array of strings.",
								  name_claim(path->names[path->count - 1])),
						 NULL);
		/* What the database cannot hold is no group's external id. */
		names[count] = read_name(&claim[i]);
		count += names[count] != NULL;
	}
	qsort(names, count, sizeof(char *), compare_names);
	count = qunique(names, count, sizeof(char *), compare_names);

	texts = palloc(count * sizeof(Datum));
	for (size_t i = 0; i < count; i++)
		texts[i] = CStringGetTextDatum(names[i]);
	return construct_array(texts, (int) count, TEXTOID, -1, false, TYPALIGN_INT);
}

/* Raises 28000 unless they are within all of the signer's limits. */
Claims
claims_accept(const JsonNode *claims, const Signer *signer)
{
	const ClaimPath *path = &signer->principal_claim;
	TimestampTz now = GetCurrentTimestamp();
	Claims accepted = {.expires = read_time(claims, "exp") + CLOCK_SKEW};
	const JsonNode *required;

	if (now >= accepted.expires)
		refuse_expired(accepted.expires);
	if (json_member(claims, "nbf") != NULL)
		(void) read_start(claims, "nbf", now);
	if (signer->audience.data != NULL)
		check_audience(claims, signer->audience);

	if (signer->account != NULL)
	{
		if (accepted.expires - CLOCK_SKEW > now + MAX_ACCOUNT_LIFETIME + CLOCK_SKEW)
			refuse_token("token lasts too long",
						 "A service account's \"exp\" may be at most an hour away.", NULL);
		accepted.principal = signer->account;
		return accepted;
	}

	required = json_read_object(signer->required_claims);
	check_required(claims, required);
	if (strncmp(signer->name, SPIFFE_SCHEME, strlen(SPIFFE_SCHEME)) == 0)
		check_trust_domain(claims, signer->name);
	accepted.principal = read_principal(claims, signer);
	if (same_bytes(path->names[path->count - 1], bytes_of("email")))
		check_email(claims, required, path);

	if (signer->groups_claim.count > 0)
	{
		/* One from the future would have every later token ignored as older than the last sync. */
		accepted.issued_at = read_start(claims, "iat", now);
		accepted.groups = read_groups(claims, &signer->groups_claim);
	}
	return accepted;
}
