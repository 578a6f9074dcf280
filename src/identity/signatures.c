/*
 * signatures.c
 *	  Public keys, and checking what they signed. All use of OpenSSL is here.
 *
 * - No error is raised while an object of OpenSSL's is held, other than those that are kept.
 * - A failure leaves errors on OpenSSL's queue, where the connection's TLS would take them for its
 *	 own. So each entry point empties the queue.
 */
#include "postgres.h"

#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/rsa.h>

#include "lib/stringinfo.h"

#include "identity/signatures.h"

#if OPENSSL_VERSION_NUMBER < 0x10101000L
#error "defakto_rbac needs OpenSSL 1.1.1 or later"
#endif

/* Making a key ready costs more than a signature does. Each takes a few kB. */
#define KEPT_VERIFIERS 32

struct Algorithm
{
	const char *name;
	KeyKind kind;
	int padding;
	const EVP_MD *(*hash)(void);
};

static const Algorithm algorithms[] = {
	{"RS256", KEY_RSA, RSA_PKCS1_PADDING, EVP_sha256},
	{"RS384", KEY_RSA, RSA_PKCS1_PADDING, EVP_sha384},
	{"RS512", KEY_RSA, RSA_PKCS1_PADDING, EVP_sha512},
	{"PS256", KEY_RSA, RSA_PKCS1_PSS_PADDING, EVP_sha256},
	{"PS384", KEY_RSA, RSA_PKCS1_PSS_PADDING, EVP_sha384},
	{"PS512", KEY_RSA, RSA_PKCS1_PSS_PADDING, EVP_sha512},
	{"ES256", KEY_P256, 0, EVP_sha256},
	{"ES384", KEY_P384, 0, EVP_sha384},
	{"ES512", KEY_P521, 0, EVP_sha512},
	{"EdDSA", KEY_ED25519},
};

static const struct
{
	int nid;
	int bytes; /* of a coordinate, and of each half of a signature */
} curves[] = {[KEY_P256] = {NID_X9_62_prime256v1, 32},
			  [KEY_P384] = {NID_secp384r1, 48},
			  [KEY_P521] = {NID_secp521r1, 66}};

/* Found by the key's digest, so that none is ever stale. The oldest makes room. */
static struct
{
	Digest key;
	const Algorithm *algorithm;
	EVP_PKEY_CTX *context;
} verifiers[KEPT_VERIFIERS];

#define UNSIGNED(bytes) ((const unsigned char *) (bytes).data)

/* Returns the length, or 0. The context is kept: OpenSSL 3 searches its providers for each new one.
 */
static unsigned int
hash_with(const EVP_MD *hash, Bytes bytes, unsigned char *result)
{
	static EVP_MD_CTX *context = NULL;
	static const EVP_MD *ready_for = NULL;
	unsigned int len;
	bool done;

	if (context == NULL)
		context = EVP_MD_CTX_new();
	done = context != NULL &&
		   EVP_DigestInit_ex(context, hash == ready_for ? NULL : hash, NULL) == 1 &&
		   EVP_DigestUpdate(context, bytes.data, bytes.len) == 1 &&
		   EVP_DigestFinal_ex(context, result, &len) == 1;
	ready_for = done ? hash : NULL;
	return done ? len : 0;
}

Digest
digest_of(Bytes bytes)
{
	Digest digest;

	if (hash_with(EVP_sha256(), bytes, (unsigned char *) digest.data) != sizeof(digest))
	{
		ERR_clear_error();
		elog(ERROR, "could not compute a SHA-256 digest");
	}
	return digest;
}

/* NULL for any that is not accepted. */
const Algorithm *
algorithm_named(const JsonNode *name)
{
	for (size_t i = 0; i < lengthof(algorithms); i++)
		if (json_is_text(name, algorithms[i].name) ||
			(algorithms[i].kind == KEY_ED25519 && json_is_text(name, "Ed25519")))
			return &algorithms[i];
	return NULL;
}

void
key_set_digest(PublicKey *key, Bytes holder)
{
	Bytes parts[] = {holder, bytes_of(key->only ? key->only->name : ""), key->kid, key->numbers[0],
					 key->numbers[1]};
	StringInfoData all;

	initStringInfo(&all);
	appendStringInfoChar(&all, (char) key->kind);
	for (size_t i = 0; i < lengthof(parts); i++)
	{
		appendStringInfo(&all, "%d:", parts[i].len);
		if (parts[i].len > 0)
			appendBinaryStringInfo(&all, parts[i].data, parts[i].len);
	}
	key->digest = digest_of((Bytes){all.data, all.len});
}

/* The key decides which algorithms are possible. A token only picks among those. */
bool
key_serves(const PublicKey *key, const Algorithm *algorithm)
{
	return key->kind == algorithm->kind && (key->only == NULL || key->only == algorithm);
}

static bool
import_rsa(EVP_PKEY *into, const BIGNUM *modulus, const BIGNUM *exponent)
{
	RSA *rsa = RSA_new();
	BIGNUM *n = BN_dup(modulus);
	BIGNUM *e = BN_dup(exponent);
	bool done = rsa != NULL && n != NULL && e != NULL && RSA_set0_key(rsa, n, e, NULL) == 1;

	if (!done)
	{
		BN_free(n);
		BN_free(e);
	}
	done = done && EVP_PKEY_set1_RSA(into, rsa) == 1;
	RSA_free(rsa);
	return done;
}

/* Fails for a point that is not on the curve. */
static bool
import_point(EVP_PKEY *into, KeyKind kind, BIGNUM *x, BIGNUM *y)
{
	EC_KEY *point = EC_KEY_new_by_curve_name(curves[kind].nid);
	bool done = point != NULL && EC_KEY_set_public_key_affine_coordinates(point, x, y) == 1 &&
				EVP_PKEY_set1_EC_KEY(into, point) == 1;

	EC_KEY_free(point);
	return done;
}

static EVP_PKEY *
import_key(const PublicKey *key)
{
	const Bytes *numbers = key->numbers;
	EVP_PKEY *imported;
	BIGNUM *first;
	BIGNUM *second;

	if (key->kind == KEY_ED25519)
		return EVP_PKEY_new_raw_public_key(EVP_PKEY_ED25519, NULL, UNSIGNED(numbers[0]),
										   numbers[0].len);

	imported = EVP_PKEY_new();
	first = BN_bin2bn(UNSIGNED(numbers[0]), numbers[0].len, NULL);
	second = BN_bin2bn(UNSIGNED(numbers[1]), numbers[1].len, NULL);
	if (imported == NULL || first == NULL || second == NULL ||
		!(key->kind == KEY_RSA ? import_rsa(imported, first, second)
							   : import_point(imported, key->kind, first, second)))
	{
		EVP_PKEY_free(imported);
		imported = NULL;
	}
	BN_free(first);
	BN_free(second);
	return imported;
}

bool
key_is_well_formed(const PublicKey *key)
{
	EVP_PKEY *imported = import_key(key);
	bool well_formed = imported != NULL;

	EVP_PKEY_free(imported);
	ERR_clear_error();
	return well_formed;
}

static bool
set_algorithm(EVP_PKEY_CTX *context, const Algorithm *algorithm)
{
	if (algorithm->kind == KEY_ED25519)
		return true;
	return EVP_PKEY_verify_init(context) > 0 &&
		   (algorithm->kind != KEY_RSA ||
			EVP_PKEY_CTX_set_rsa_padding(context, algorithm->padding) > 0) &&
		   EVP_PKEY_CTX_set_signature_md(context, algorithm->hash()) > 0 &&
		   (algorithm->padding != RSA_PKCS1_PSS_PADDING ||
			EVP_PKEY_CTX_set_rsa_pss_saltlen(context, RSA_PSS_SALTLEN_DIGEST) > 0);
}

static EVP_PKEY_CTX *
verifier(const PublicKey *key, const Algorithm *algorithm)
{
	static int oldest = 0;
	EVP_PKEY *imported;
	EVP_PKEY_CTX *context;

	for (int i = 0; i < KEPT_VERIFIERS; i++)
		if (verifiers[i].algorithm == algorithm &&
			memcmp(&verifiers[i].key, &key->digest, sizeof(Digest)) == 0)
			return verifiers[i].context;

	imported = import_key(key);
	context = imported ? EVP_PKEY_CTX_new(imported, NULL) : NULL;
	EVP_PKEY_free(imported);
	if (context == NULL || !set_algorithm(context, algorithm))
	{
		EVP_PKEY_CTX_free(context);
		return NULL;
	}

	EVP_PKEY_CTX_free(verifiers[oldest].context);
	verifiers[oldest].key = key->digest;
	verifiers[oldest].algorithm = algorithm;
	verifiers[oldest].context = context;
	oldest = (oldest + 1) % KEPT_VERIFIERS;
	return context;
}

static bool
verify_hash(EVP_PKEY_CTX *context, const Algorithm *algorithm, Bytes message, Bytes signature)
{
	unsigned char hash[EVP_MAX_MD_SIZE];
	unsigned int len = hash_with(algorithm->hash(), message, hash);

	return len > 0 && EVP_PKEY_verify(context, UNSIGNED(signature), signature.len, hash, len) == 1;
}

/* A token has r and s side by side, and OpenSSL wants them in DER. */
static bool
verify_ecdsa(EVP_PKEY_CTX *context, const Algorithm *algorithm, Bytes message, Bytes signature)
{
	int half = curves[algorithm->kind].bytes;
	unsigned char *der = NULL;
	ECDSA_SIG *pair;
	BIGNUM *r;
	BIGNUM *s;
	int len = 0;
	bool good;

	if (signature.len != 2 * half)
		return false;
	pair = ECDSA_SIG_new();
	r = BN_bin2bn(UNSIGNED(signature), half, NULL);
	s = BN_bin2bn(UNSIGNED(signature) + half, half, NULL);
	if (pair != NULL && ECDSA_SIG_set0(pair, r, s) == 1)
		len = i2d_ECDSA_SIG(pair, &der);
	else
	{
		BN_free(r);
		BN_free(s);
	}
	good = len > 0 && verify_hash(context, algorithm, message, (Bytes){(char *) der, len});
	OPENSSL_free(der);
	ECDSA_SIG_free(pair);
	return good;
}

static bool
verify_eddsa(EVP_PKEY *key, Bytes message, Bytes signature)
{
	EVP_MD_CTX *context = EVP_MD_CTX_new();
	bool good = context != NULL && EVP_DigestVerifyInit(context, NULL, NULL, NULL, key) == 1 &&
				EVP_DigestVerify(context, UNSIGNED(signature), signature.len, UNSIGNED(message),
								 message.len) == 1;

	EVP_MD_CTX_free(context);
	return good;
}

bool
key_signed(const PublicKey *key, const Algorithm *algorithm, Bytes message, Bytes signature)
{
	EVP_PKEY_CTX *context = key_serves(key, algorithm) ? verifier(key, algorithm) : NULL;
	bool good;

	if (context == NULL)
		good = false;
	else if (key->kind == KEY_ED25519)
		good = verify_eddsa(EVP_PKEY_CTX_get0_pkey(context), message, signature);
	else if (key->kind == KEY_RSA)
		good = signature.len == key->numbers[0].len &&
			   verify_hash(context, algorithm, message, signature);
	else
		good = verify_ecdsa(context, algorithm, message, signature);
	ERR_clear_error();
	return good;
}
