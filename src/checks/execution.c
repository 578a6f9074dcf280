/*
 * execution.c
 *	  What the policies of one execution share.
 *
 * That is its Scopes (see scope.c), and the organization that it works in. A function finds its
 * execution by the memory context that the executor gave it for fn_extra.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "checks/execution.h"

/* An execution that is starting, which may prune partitions before it can be given its Pin. */
typedef struct Start
{
	const QueryDesc *execution;
	List *scopes;
	Pin *pin;
} Start;

static dlist_head pins = DLIST_STATIC_INIT(pins);
static Start *starting = NULL;

static void
unpin(void *pin)
{
	dlist_delete(&((Pin *) pin)->link);
}

static void
pin_start(Start *start)
{
	Pin *pin;

	if (start->pin != NULL || start->execution->estate == NULL)
		return;
	pin = MemoryContextAllocZero(start->execution->estate->es_query_cxt, sizeof(Pin));
	pin->execution = start->execution->estate->es_query_cxt;
	pin->scopes = start->scopes;
	pin->at_end.func = unpin;
	pin->at_end.arg = pin;
	MemoryContextRegisterResetCallback(pin->execution, &pin->at_end);
	dlist_push_head(&pins, &pin->link);
	start->pin = pin;
}

/* Starts an execution under Scopes that live as long as it does. It pins others on first use. */
void
start_pinned(ExecutorStart_hook_type start, QueryDesc *execution, int flags, List *scopes)
{
	Start state = {execution, scopes};
	Start *outer = starting;

	starting = &state;
	PG_TRY();
	{
		start(execution, flags);
	}
	PG_FINALLY();
	{
		starting = outer;
	}
	PG_END_TRY();
	pin_start(&state);
}

/* A recheck of a row has an executor state of its own, directly beneath that of its execution. */
Pin *
pin_of(const FmgrInfo *function)
{
	dlist_iter each;

	if (starting != NULL)
		pin_start(starting);

	/* The newest comes first, so an execution is found before any that it runs within. */
	dlist_foreach (each, &pins)
	{
		Pin *pin = dlist_container(Pin, link, each.cur);

		if (pin->execution == function->fn_mcxt ||
			(pin->execution == function->fn_mcxt->parent &&
			 strcmp(function->fn_mcxt->name, pin->execution->name) == 0))
			return pin;
	}
	return NULL;
}

/*
 * A statement can change the identity while it runs. An UPDATE whose old row passed in one
 * organization and whose new row passes in another would move the row, so this keeps track.
 */
void
pin_note_organization(Pin *pin, const pg_uuid_t *organization)
{
	if (!pin->has_organization)
		pin->organization = *organization;
	pin->has_organization = true;
	pin->changed_organization |= !same_id(&pin->organization, organization);
}
