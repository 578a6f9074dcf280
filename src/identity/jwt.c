/*
 * jwt.c
 *	  The three parts of a token, and the error that refuses one.
 */
#include "postgres.h"

#include "common/base64.h"

#include "identity/jwt.h"

/* The statement stays out of the log, as it may have the token in it. */
void
refuse_token(const char *reason, const char *detail, const char *hint)
{
	ereport(ERROR, (errcode(ERRCODE_INVALID_AUTHORIZATION_SPECIFICATION), errmsg("%s", reason),
					detail ? errdetail("%s", detail) : 0, hint ? errhint("%s", hint) : 0,
					errhidestmt(true), errhidecontext(true)));
}

/* Each value has one spelling: no padding, no spaces, no stray bits. A NUL follows the result. */
Bytes
base64url_decode(Bytes encoded)
{
	/* What the server's decoder takes for each character. Any other is a NUL, which it refuses. */
	static char standard[256];
	static const char *const possible_ends[] = {NULL, "", "AQgw", "AEIMQUYcgkosw048"};
	const char *ends = possible_ends[encoded.len % 4];
	int padded_len = TYPEALIGN(4, encoded.len);
	int room = pg_b64_dec_len(padded_len);
	char *padded = palloc(padded_len);
	char *decoded = palloc(room + 1);
	int len;

	if (standard['-'] == '\0')
	{
		for (int i = 0; i < 26; i++)
		{
			standard['A' + i] = (char) ('A' + i);
			standard['a' + i] = (char) ('a' + i);
			standard['0' + i % 10] = (char) ('0' + i % 10);
		}
		standard['_'] = '/';
		standard['-'] = '+';
	}
	for (int i = 0; i < encoded.len; i++)
		padded[i] = standard[(unsigned char) encoded.data[i]];
	memset(padded + encoded.len, '=', padded_len - encoded.len);

	len = pg_b64_decode(padded, padded_len, (void *) decoded, room);
	if (len < 0 || (ends != NULL && strchr(ends, padded[encoded.len - 1]) == NULL))
		return (Bytes){NULL, 0};
	decoded[len] = '\0';
	return (Bytes){decoded, len};
}

static NORETURN void
refuse_malformed(const char *detail)
{
	refuse_token("token is malformed", detail,
				 "Pass a signed JWT in its compact form, without \"Bearer\" or spaces.");
}

static Bytes
read_part(const char *start, const char *end, const char *part)
{
	Bytes decoded = base64url_decode((Bytes){start, (int) (end - start)});

	if (decoded.data == NULL)
		refuse_malformed(psprintf("Its %s is not in base64url without padding.", part));
	return decoded;
}

static const JsonNode *
read_object(const char *start, const char *end, const char *part)
{
	const JsonNode *object = json_read_object(read_part(start, end, part));

	if (object == NULL)
		refuse_malformed(psprintf("Its %s is not a JSON object, or is nested too deeply.", part));
	return object;
}

static void
read_header(Jwt *jwt)
{
	static const char *const key_sources[] = {"jku", "x5u", "jwk"};
	const JsonNode *name = json_member(jwt->header, "alg");

	jwt->algorithm = algorithm_named(name);
	if (jwt->algorithm == NULL)
		refuse_token("token's algorithm is not accepted",
					 psprintf("Its \"alg\" is %s.", json_for_message(name)),
					 "Have it signed with RS, PS or ES at 256, 384 or 512, or with EdDSA.");

	for (size_t i = 0; i < lengthof(key_sources); i++)
		if (json_member(jwt->header, key_sources[i]) != NULL)
			refuse_token("token brings its own key",
						 psprintf("Its header has \"%s\", and only stored keys are trusted.",
								  key_sources[i]),
						 NULL);
	if (json_member(jwt->header, "crit") != NULL)
		refuse_token("token needs an extension that is not supported", "Its header has \"crit\".",
					 NULL);

	jwt->kid = json_member(jwt->header, "kid");
	if (jwt->kid != NULL && jwt->kid->type != JSON_TOKEN_STRING)
		refuse_malformed("Its \"kid\" is not one string.");
}

Jwt
jwt_read(Bytes token)
{
	const char *end = token.data + token.len;
	const char *first = memchr(token.data, '.', token.len);
	const char *second = first ? memchr(first + 1, '.', end - first - 1) : NULL;
	Jwt jwt;

	if (second == NULL || memchr(second + 1, '.', end - second - 1) != NULL)
		refuse_malformed("It is not three parts with dots between them.");
	jwt.header = read_object(token.data, first, "header");
	read_header(&jwt);
	jwt.claims = read_object(first + 1, second, "payload");
	jwt.message = (Bytes){token.data, (int) (second - token.data)};
	jwt.signature = read_part(second + 1, end, "signature");
	return jwt;
}
