/*
 * execution.h
 *	  What the policies of one execution share.
 */
#ifndef DEFAKTO_EXECUTION_H
#define DEFAKTO_EXECUTION_H

#include "executor/executor.h"
#include "lib/ilist.h"

#include "compat.h"

typedef struct Pin
{
	dlist_node link;
	MemoryContext execution; /* where its call sites keep their fn_extra */
	MemoryContextCallback at_end;
	List *scopes;
	bool has_organization;
	pg_uuid_t organization; /* the first that a policy was judged in */
	bool changed_organization;
} Pin;

BEGIN_PRIVATE
extern void start_pinned(ExecutorStart_hook_type start, QueryDesc *execution, int flags,
						 List *scopes);
extern Pin *pin_of(const FmgrInfo *function);
extern void pin_note_organization(Pin *pin, const pg_uuid_t *organization);
END_PRIVATE

#endif
