/*
 * jwt.h
 *	  The three parts of a token, and the error that refuses one.
 */
#ifndef DEFAKTO_JWT_H
#define DEFAKTO_JWT_H

#include "identity/signatures.h"

#define MAX_TOKEN_BYTES (128 * 1024)

/* Nothing in it is to be believed until the signature has been checked. */
typedef struct Jwt
{
	const Algorithm *algorithm;
	const JsonNode *header;
	const JsonNode *kid; /* a string, or NULL */
	const JsonNode *claims;
	Bytes message;
	Bytes signature;
} Jwt;

BEGIN_PRIVATE
extern NORETURN void refuse_token(const char *reason, const char *detail, const char *hint);
extern Bytes base64url_decode(Bytes encoded);
extern Jwt jwt_read(Bytes token);
END_PRIVATE

#endif
