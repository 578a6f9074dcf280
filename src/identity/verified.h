/*
 * verified.h
 *	  What is kept of a token while it is in force.
 */
#ifndef DEFAKTO_VERIFIED_H
#define DEFAKTO_VERIFIED_H

#include "identity/claims.h"

#define VERIFIED_SETTING "defakto.verified_identity"

/* Without padding, since it is written out byte for byte. */
typedef struct TokenTerms
{
	TimestampTz expires;
	Digest key;
	pg_uuid_t organization; /* if bound */
	int32 bound;
	int32 service_account;
} TokenTerms;

typedef struct Verified
{
	TokenTerms terms;
	const char *signer;
	const char *principal;
} Verified;

BEGIN_PRIVATE
/* The value of the setting, empty if no token was given in this transaction. */
extern char *verified_setting;

extern void verified_init(void (*on_change)(const char *value, void *extra));
extern char *verified_write(const Signer *signer, const PublicKey *key, const Claims *claims);
extern Verified verified_read(const char *value);
extern const Signer *verified_signer(const Verified *verified);
extern void verified_set(const char *value);
extern void verified_require_fresh(TimestampTz expires, bool withdrawn);
END_PRIVATE

#endif
