/*
 * tokens.h
 *	  Verifying a token.
 */
#ifndef DEFAKTO_TOKENS_H
#define DEFAKTO_TOKENS_H

#include "identity/verified.h"

/* Like all pointers from the cache, it is good until the next cache_refresh. */
typedef struct Token
{
	const char *setting; /* for verified_set */
	Verified verified;	 /* the same, read */
	const Signer *signer;
	const ArrayType *groups; /* as in Claims */
	TimestampTz issued_at;
} Token;

BEGIN_PRIVATE
extern Token token_verify(const text *token);
END_PRIVATE

#endif
