/*
 * clock.c
 *	  The moment at which expiry is judged: the start of the client's statement.
 *
 * The server's statement timestamp is that of the client's message. It stands still through a
 * procedure that commits, and through a message with several statements, and either could keep an
 * expired role alive. So the start of the transaction counts too, and so does the moment at which
 * each of the client's statements is analyzed. A parallel worker is told its leader's moment.
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "parser/analyze.h"
#include "tcop/tcopprot.h"
#include "utils/timestamp.h"

#include "cache/clock.h"

static post_parse_analyze_hook_type next_analyze_hook = NULL;
static TimestampTz last_analyzed;
static TimestampTz leaders_start = DT_NOBEGIN;

static void
note_statement(ParseState *state, Query *query, JumbleState *jumble)
{
	if (state->p_sourcetext == debug_query_string)
		last_analyzed = GetCurrentTimestamp();
	if (next_analyze_hook != NULL)
		next_analyze_hook(state, query, jumble);
}

void
clock_init(void)
{
	last_analyzed = GetCurrentTimestamp();
	next_analyze_hook = post_parse_analyze_hook;
	post_parse_analyze_hook = note_statement;
}

/* For the rest of a parallel worker's life. */
void
clock_follow_leader(TimestampTz start)
{
	leaders_start = start;
}

TimestampTz
statement_start(void)
{
	TimestampTz message = GetCurrentStatementStartTimestamp();
	TimestampTz transaction = GetCurrentTransactionStartTimestamp();

	if (unlikely(leaders_start != DT_NOBEGIN))
		return leaders_start;
	return Max(Max(message, transaction), Max(last_analyzed, MyStartTimestamp));
}

PG_FUNCTION_INFO_V1(defakto_statement_start);
Datum
defakto_statement_start(PG_FUNCTION_ARGS)
{
	PG_RETURN_TIMESTAMPTZ(statement_start());
}
