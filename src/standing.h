/*
 * standing.h
 *	  What a database role was let in as.
 */
#ifndef DEFAKTO_STANDING_H
#define DEFAKTO_STANDING_H

#include "names.h"

typedef enum StandingKind
{
	STANDING_NONE,
	STANDING_GATEWAY,
	STANDING_LOGIN,
	STANDING_SYSTEM
} StandingKind;

typedef struct Standing
{
	StandingKind kind;
	Word principal; /* of a login */
	bool bound;		/* the login is confined to this organization: */
	pg_uuid_t organization;
} Standing;

BEGIN_PRIVATE
/* Set when a role, a membership or a privilege changes, until standing_of has looked again. */
extern bool standing_is_stale;

extern void standing_init(void);
extern const Standing *standing_of(Oid role);
END_PRIVATE

#endif
