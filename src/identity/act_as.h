/*
 * act_as.h
 *	  Taking on an identity until the transaction ends.
 */
#ifndef DEFAKTO_ACT_AS_H
#define DEFAKTO_ACT_AS_H

#include "compat.h"

BEGIN_PRIVATE
extern Datum take_identity(FunctionCallInfo fcinfo, const char *principal, const char *verified);
extern void warn_of_surprises(const char *function);
END_PRIVATE

#endif
