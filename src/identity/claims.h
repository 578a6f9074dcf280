/*
 * claims.h
 *	  What a token says, once its signature is known to be good.
 */
#ifndef DEFAKTO_CLAIMS_H
#define DEFAKTO_CLAIMS_H

#include "datatype/timestamp.h"
#include "utils/array.h"

#include "identity/signers.h"

typedef struct Claims
{
	const char *principal; /* in its canonical spelling */
	TimestampTz expires;   /* with the allowance for clocks that differ */
	ArrayType *groups;	   /* sorted and distinct; NULL unless the issuer has a groups_claim, */
	TimestampTz issued_at; /* and so is this */
} Claims;

BEGIN_PRIVATE
extern NORETURN void refuse_expired(TimestampTz expires);
extern Claims claims_accept(const JsonNode *claims, const Signer *signer);
END_PRIVATE

#endif
