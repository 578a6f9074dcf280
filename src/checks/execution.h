/*
 * execution.h
 *	  One snapshot of the grants for each execution.
 */
#ifndef DEFAKTO_EXECUTION_H
#define DEFAKTO_EXECUTION_H

#include "executor/execdesc.h"

#include "checks/access_snapshot.h"

typedef void (*StartFunction)(QueryDesc *execution, int flags, AccessSnapshot *snapshot);

BEGIN_PRIVATE
extern void execution_start(StartFunction start, QueryDesc *execution, int flags,
							AccessSnapshot *snapshot);
extern bool execution_run(const QueryDesc *query);
extern bool rows_are_being_stored(void);
extern List *snapshots_of_writes(void);
extern bool execution_has_row_security(const QueryDesc *execution);
extern AccessSnapshot *execution_pin(const QueryDesc *execution);

/* For a function that SQL calls. */
extern AccessSnapshot *execution_snapshot(const FmgrInfo *function);
extern AccessSnapshot *execution_snapshot_if_any(const FmgrInfo *function);
extern AccessSnapshot *execution_snapshot_if_secured(const FmgrInfo *function);
END_PRIVATE

static inline bool
execution_writes(const QueryDesc *execution)
{
	return execution->operation != CMD_SELECT || execution->plannedstmt->hasModifyingCTE;
}

#endif
