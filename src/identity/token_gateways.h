/*
 * token_gateways.h
 *	  What a token gateway is refused, whatever it was granted.
 */
#ifndef DEFAKTO_TOKEN_GATEWAYS_H
#define DEFAKTO_TOKEN_GATEWAYS_H

#include "compat.h"

BEGIN_PRIVATE
extern NORETURN void refuse_without_token(void);
extern void require_token_of_gateway(void);
END_PRIVATE

#endif
