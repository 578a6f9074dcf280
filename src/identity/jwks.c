/*
 * jwks.c
 *	  Reading a provider's key set, and telling weak keys from sound ones.
 *
 * A set is read strictly when it is stored, so that whoever stores it hears what is wrong. It is
 * read again by the same rules when it is used, and a key that breaks them is then left out: a
 * restore, replication and older versions store keys without asking.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"
#include "utils/builtins.h"
#include "utils/jsonb.h"

#include "cache/names.h"
#include "identity/jwks.h"
#include "identity/jwt.h"

/* A token without a kid is tried against each. */
#define MAX_KEYS 100

#define MIN_RSA_BITS 2048
#define MAX_RSA_BITS 16384
#define MIN_EXPONENT_BITS 17 /* an odd one is then at least 65537 */
#define MAX_EXPONENT_BITS 64

static const struct
{
	const char *kty;
	const char *crv;
	const char *numbers[2];
} kinds[] = {[KEY_RSA] = {"RSA", NULL, {"n", "e"}},
			 [KEY_P256] = {"EC", "P-256", {"x", "y"}},
			 [KEY_P384] = {"EC", "P-384", {"x", "y"}},
			 [KEY_P521] = {"EC", "P-521", {"x", "y"}},
			 [KEY_ED25519] = {"OKP", "Ed25519", {"x"}}};

/*
 * Anyone can sign for one of the eight points of small order. These are their y coordinates, least
 * significant byte first: 0, 1, -1, the two of order 8, and 0 and 1 again, not reduced modulo p.
 */
static bool
has_small_order(Bytes point)
{
	static const char *const coordinates[] = {
		"0000000000000000000000000000000000000000000000000000000000000000",
		"0100000000000000000000000000000000000000000000000000000000000000",
		"ecffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f",
		"26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05",
		"c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a",
		"edffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f",
		"eeffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f"};
	char y[ED25519_KEY_BYTES];
	char hex[2 * ED25519_KEY_BYTES];

	memcpy(y, point.data, sizeof(y));
	y[sizeof(y) - 1] &= 0x7f; /* the sign of x */
	hex_encode(y, sizeof(y), hex);
	for (size_t i = 0; i < lengthof(coordinates); i++)
		if (memcmp(hex, coordinates[i], sizeof(hex)) == 0)
			return true;
	return false;
}

/* Of a number without leading zeros. An even one is of no use to RSA, and counts as having none. */
static int
bits_if_odd(Bytes number)
{
	if (number.len == 0 || (number.data[number.len - 1] & 1) == 0)
		return 0;
	return (number.len - 1) * 8 + pg_leftmost_one_pos32((unsigned char) number.data[0]) + 1;
}

/* A sentence, or NULL for a sound key. */
const char *
key_weakness(const PublicKey *key)
{
	if (key->kind == KEY_ED25519)
	{
		if (key->numbers[0].len != ED25519_KEY_BYTES)
			return "An Ed25519 key has 32 bytes.";
		if (has_small_order(key->numbers[0]))
			return "It is a point of small order, for which anyone can sign.";
	}
	else if (key->kind == KEY_RSA)
	{
		int modulus = bits_if_odd(key->numbers[0]);
		int exponent = bits_if_odd(key->numbers[1]);

		if (modulus < MIN_RSA_BITS || modulus > MAX_RSA_BITS)
			return "An RSA modulus must be odd, and have from 2048 to 16384 bits.";
		if (exponent < MIN_EXPONENT_BITS || exponent > MAX_EXPONENT_BITS)
			return "An RSA exponent must be odd, at least 65537, and have at most 64 bits.";
	}
	return NULL;
}

/* False for a key that is for something else, or of a kind or algorithm that is not known here. */
static bool
read_purpose(const JsonNode *jwk, PublicKey *key)
{
	const JsonNode *use = json_member(jwk, "use");
	const JsonNode *operations = json_member(jwk, "key_ops");
	const JsonNode *algorithm = json_member(jwk, "alg");

	key->only = algorithm_named(algorithm);
	if (!(json_is_absent(use) || json_is_text(use, "sig") || json_is_text(use, "jwt-svid")) ||
		!(json_is_absent(operations) || json_has_text(operations, bytes_of("verify"))) ||
		!(json_is_absent(algorithm) || key->only != NULL))
		return false;

	for (size_t i = 0; i < lengthof(kinds); i++)
	{
		key->kind = (KeyKind) i;
		if (json_is_text(json_member(jwk, "kty"), kinds[i].kty) &&
			(kinds[i].crv == NULL || json_is_text(json_member(jwk, "crv"), kinds[i].crv)))
			return true;
	}
	return false;
}

/* Some providers pad a number's base64, or put a zero byte before it. */
static Bytes
read_number(const JsonNode *value, KeyKind kind)
{
	Bytes number;

	if (!json_is(value, JSON_TOKEN_STRING))
		return (Bytes){NULL, 0};
	number = value->text;
	while (number.len > 0 && number.data[number.len - 1] == '=')
		number.len--;
	number = base64url_decode(number);
	while (kind == KEY_RSA && number.len > 0 && number.data[0] == 0)
		number = (Bytes){number.data + 1, number.len - 1};
	return number;
}

/* Returns what is wrong with the key, or NULL. */
static const char *
read_key(const JsonNode *jwk, PublicKey *key)
{
	const char *const *names = kinds[key->kind].numbers;
	const JsonNode *kid = json_member(jwk, "kid");

	if (json_is(kid, JSON_TOKEN_STRING))
		key->kid = kid->text;
	else if (!json_is_absent(kid))
		return "Its \"kid\" is not a string.";
	if (key->only != NULL && !key_serves(key, key->only))
		return "Its \"alg\" is for another kind of key.";

	for (int i = 0; i < 2 && names[i] != NULL; i++)
	{
		key->numbers[i] = read_number(json_member(jwk, names[i]), key->kind);
		if (key->numbers[i].data == NULL)
			return psprintf("Its \"%s\" is missing, or not in base64url.", names[i]);
	}
	return key_weakness(key);
}

static NORETURN void
refuse_keys(const char *problem, const char *detail)
{
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("%s", problem),
					errdetail("%s", detail), errhidestmt(true),
					errhint("Pass the document that the provider publishes at its jwks_uri.")));
}

/* The set's sound signing keys, as PublicKeys that still lack their digests. */
List *
jwks_keys(Bytes json, bool strict)
{
	const JsonNode *members = json_member(json_read_object(json), "keys");
	List *keys = NIL;
	int number = 0;

	if (!json_is(members, JSON_TOKEN_ARRAY_START))
	{
		if (strict)
			refuse_keys("invalid key set", "It is not an object with an array named \"keys\".");
		return NIL;
	}
	foreach_json (jwk, members)
	{
		PublicKey key = {0};
		const char *flaw;

		number++;
		if (strict && json_member(jwk, "d") != NULL)
			flaw = "It is a private key, with which whoever reads a dump could sign.";
		else if (!read_purpose(jwk, &key))
			continue;
		else if (list_length(keys) == MAX_KEYS)
			flaw = "A set may have " CppAsString2(MAX_KEYS) " signing keys.";
		else
			flaw = read_key(jwk, &key);

		if (flaw == NULL && strict && !key_is_well_formed(&key))
			flaw = "It is not a point of its curve.";
		if (flaw == NULL)
			keys = lappend(keys, memcpy(palloc(sizeof(key)), &key, sizeof(key)));
		else if (strict)
			refuse_keys(psprintf("key %d of the key set is not accepted", number), flaw);
	}
	if (strict && keys == NIL)
		refuse_keys("key set has no signing key that can be used",
					"That takes RSA, P-256, P-384, P-521 or Ed25519, and never a shared secret.");
	return keys;
}

/* defakto._check_key_set(keys): 22023 unless it is fit to be stored. */
PG_FUNCTION_INFO_V1(defakto_check_key_set);
Datum
defakto_check_key_set(PG_FUNCTION_ARGS)
{
	const char *json =
		PG_ARGISNULL(0) ? "" : DatumGetCString(DirectFunctionCall1(jsonb_out, PG_GETARG_DATUM(0)));

	(void) jwks_keys(utf8_from_server(json), true);
	PG_RETURN_VOID();
}

/* defakto._key_weakness(bytes): why an Ed25519 key is not to be used, or NULL. */
PG_FUNCTION_INFO_V1(defakto_key_weakness);
Datum
defakto_key_weakness(PG_FUNCTION_ARGS)
{
	bytea *point = PG_GETARG_BYTEA_PP(0);
	const char *weakness =
		key_weakness(&(PublicKey){KEY_ED25519, .numbers = {{TEXT_BYTES(point)}}});

	if (weakness == NULL)
		PG_RETURN_NULL();
	PG_RETURN_TEXT_P(cstring_to_text(weakness));
}
