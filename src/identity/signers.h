/*
 * signers.h
 *	  Whose signatures are believed, and within which limits.
 */
#ifndef DEFAKTO_SIGNERS_H
#define DEFAKTO_SIGNERS_H

#include "identity/signatures.h"

#define SPIFFE_SCHEME "spiffe://"

/* The names that lead to a claim, from the outside in. With none, there is no such claim. */
typedef struct ClaimPath
{
	int count;
	Bytes *names;
} ClaimPath;

/* An issuer, or one key of a service account. */
typedef struct Signer
{
	const char *name;	 /* the issuer, or the key's id */
	const char *account; /* the service account's principal name; NULL for an issuer */
	bool bound;			 /* it gives no access outside this organization: */
	pg_uuid_t organization;
	int key_count;
	PublicKey *keys;
	Bytes audience; /* none if it is not asked for */

	/* Of an issuer: */
	const char *prefix;
	ClaimPath principal_claim;
	ClaimPath groups_claim;
	Bytes required_claims; /* as JSON */
	const char *join_as;
} Signer;

BEGIN_PRIVATE
extern void signers_init(void);
extern const Signer *signer_find(const char *name, bool service_account);
END_PRIVATE

#endif
