/*
 * signatures.h
 *	  Public keys, and checking what they signed.
 */
#ifndef DEFAKTO_SIGNATURES_H
#define DEFAKTO_SIGNATURES_H

#include "identity/json_tree.h"

#define ED25519_KEY_BYTES 32

typedef struct Digest
{
	char data[32];
} Digest;

typedef enum KeyKind
{
	KEY_RSA,
	KEY_P256,
	KEY_P384,
	KEY_P521,
	KEY_ED25519
} KeyKind;

typedef struct Algorithm Algorithm;

typedef struct PublicKey
{
	KeyKind kind;
	const Algorithm *only; /* NULL if it serves every algorithm of its kind */
	Bytes kid;
	Bytes numbers[2]; /* n and e, or x and y, or the one point of Ed25519 */
	Digest digest;	  /* of all the above, and of whose key it is */
} PublicKey;

BEGIN_PRIVATE
extern Digest digest_of(Bytes bytes);
extern const Algorithm *algorithm_named(const JsonNode *name);
extern void key_set_digest(PublicKey *key, Bytes holder);
extern bool key_serves(const PublicKey *key, const Algorithm *algorithm);
extern bool key_is_well_formed(const PublicKey *key);
extern bool key_signed(const PublicKey *key, const Algorithm *algorithm, Bytes message,
					   Bytes signature);
END_PRIVATE

#endif
