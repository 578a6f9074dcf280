/*
 * access_snapshot.h
 *	  Who is acting and what they hold, as of one moment.
 */
#ifndef DEFAKTO_ACCESS_SNAPSHOT_H
#define DEFAKTO_ACCESS_SNAPSHOT_H

#include "identity/identity.h"

typedef struct AccessSnapshot
{
	uint64 serial;			  /* no other snapshot of this process has it */
	const Identity *identity; /* judge its member by the actions of snapshot_action alone */
	MemoryContext context;
	List *scopes; /* varlenas that scope.c has worked out from it */

	/* Private. */
	int holders;
	TimestampTz next_expiry;
	struct ActionsCopy *actions;
} AccessSnapshot;

BEGIN_PRIVATE
extern AccessSnapshot *snapshot_current(void);
extern void snapshot_hold(AccessSnapshot *snapshot);
extern void snapshot_release(AccessSnapshot *snapshot);
extern const ActionTable *snapshot_action_table(const AccessSnapshot *snapshot);
extern const Action *snapshot_action(const AccessSnapshot *snapshot, text *name);
extern List *snapshot_actions(const AccessSnapshot *snapshot, ArrayType *names);
extern bytea *snapshot_serialize(const AccessSnapshot *snapshot);
extern AccessSnapshot *snapshot_restore(const bytea *image);
END_PRIVATE

#endif
