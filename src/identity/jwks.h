/*
 * jwks.h
 *	  Reading a provider's key set, and telling weak keys from sound ones.
 */
#ifndef DEFAKTO_JWKS_H
#define DEFAKTO_JWKS_H

#include "nodes/pg_list.h"

#include "identity/signatures.h"

BEGIN_PRIVATE
extern List *jwks_keys(Bytes json, bool strict);
extern const char *key_weakness(const PublicKey *key);
END_PRIVATE

#endif
