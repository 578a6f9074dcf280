/*
 * verified.c
 *	  What is kept of a token while it is in force.
 *
 * Not the token, but whom it names, the key that signed it and its expiry. That is in a setting, so
 * that it ends with the transaction, follows savepoints and reaches parallel workers.
 *
 * Only verified_set gives the setting a value. Its check hook refuses everyone else: a superuser, a
 * role that was granted SET on it, and a value that was put in place before the library was loaded.
 * RESET ALL can empty it, which ends the identity.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "tcop/utility.h"
#include "utils/builtins.h"
#include "utils/guc.h"

#include "cache/clock.h"
#include "identity/jwt.h"
#include "identity/verified.h"

#define TERMS_IN_HEX (2 * sizeof(TokenTerms))

char *verified_setting = NULL;

static ProcessUtility_hook_type next_utility_hook = NULL;
static void (*tell_identity)(const char *value, void *extra);
static const char *being_set = NULL;
static bool committing = false;
static TimestampTz last_fresh_statement = 0;

static bool
check_setting(char **value, void **extra, GucSource source)
{
	if (*value != NULL &&
		((*value)[0] == '\0' || (being_set != NULL && strcmp(*value, being_set) == 0) ||
		 (InitializingParallelWorker && source == PGC_S_SESSION)))
		return true;
	GUC_check_errcode(ERRCODE_INSUFFICIENT_PRIVILEGE);
	GUC_check_errmsg("permission denied to set parameter \"%s\"", VERIFIED_SETTING);
	GUC_check_errdetail("Only a verified token sets it.");
	return false;
}

static void
assign_setting(const char *value, void *extra)
{
	last_fresh_statement = 0;
	tell_identity(value, extra);
}

/* The server ends the transaction right after a client's COMMIT, before any other statement. */
static void
note_commit(PlannedStmt *statement, const char *source, bool read_only,
			ProcessUtilityContext context, ParamListInfo params, QueryEnvironment *environment,
			DestReceiver *receiver, QueryCompletion *completion)
{
	const TransactionStmt *command = (TransactionStmt *) statement->utilityStmt;
	bool commits = context == PROCESS_UTILITY_TOPLEVEL && IsA(command, TransactionStmt) &&
				   (command->kind == TRANS_STMT_COMMIT || command->kind == TRANS_STMT_PREPARE);

	(next_utility_hook ? next_utility_hook : standard_ProcessUtility)(
		statement, source, read_only, context, params, environment, receiver, completion);

	/* A transaction that had failed has had its last event, which would not clear this. */
	committing |= commits && IsTransactionState();
}

static void
at_transaction_event(XactEvent event, void *arg)
{
	if (event == XACT_EVENT_COMMIT || event == XACT_EVENT_ABORT || event == XACT_EVENT_PREPARE)
		committing = false;
}

void
verified_init(void (*on_change)(const char *value, void *extra))
{
	tell_identity = on_change;
	DefineCustomStringVariable(
		VERIFIED_SETTING, "Holds what a verified token has shown.", NULL, &verified_setting, "",
		PGC_SUSET, GUC_NO_SHOW_ALL | GUC_NOT_IN_SAMPLE | GUC_DISALLOW_IN_FILE | GUC_SUPERUSER_ONLY,
		check_setting, assign_setting, NULL);
	RegisterXactCallback(at_transaction_event, NULL);
	next_utility_hook = ProcessUtility_hook;
	ProcessUtility_hook = note_commit;
}

/* The terms in hexadecimal, the signer's name, a newline, and the principal, which has none. */
char *
verified_write(const Signer *signer, const PublicKey *key, const Claims *claims)
{
	TokenTerms terms = {claims->expires, key->digest, signer->organization, signer->bound,
						signer->account != NULL};
	char hex[TERMS_IN_HEX + 1] = {0};

	hex_encode((const char *) &terms, sizeof(terms), hex);
	return psprintf("%s%s\n%s", hex, signer->name, claims->principal);
}

/* The principal points into the value. */
Verified
verified_read(const char *value)
{
	const char *newline = strrchr(value, '\n');
	Verified verified;

	if (newline == NULL || newline - value < (ptrdiff_t) TERMS_IN_HEX)
		elog(ERROR, "invalid value of %s", VERIFIED_SETTING);
	hex_decode(value, TERMS_IN_HEX, (char *) &verified.terms);
	verified.signer = pnstrdup(value + TERMS_IN_HEX, newline - value - TERMS_IN_HEX);
	verified.principal = newline + 1;
	return verified;
}

/* NULL once the signer, or the key that it signed with, is gone. Follows cache_refresh. */
const Signer *
verified_signer(const Verified *verified)
{
	const Signer *signer = signer_find(verified->signer, verified->terms.service_account);

	for (int i = 0; signer != NULL && i < signer->key_count; i++)
		if (memcmp(&signer->keys[i].digest, &verified->terms.key, sizeof(Digest)) == 0)
			return signer;
	return NULL;
}

/* Until the transaction ends. */
void
verified_set(const char *value)
{
	if (strcmp(value, verified_setting) == 0)
		return;
	being_set = value;
	PG_TRY();
	{
		(void) set_config_option(VERIFIED_SETTING, value, PGC_SUSET, PGC_S_SESSION,
								 GUC_ACTION_LOCAL, true, 0, false);
	}
	PG_FINALLY();
	{
		being_set = NULL;
	}
	PG_END_TRY();
}

/*
 * A statement may remove the very key that it runs under: a service account disables its own, or an
 * Owner deletes the organization of its issuer. The function or trigger that does so may finish.
 */
static bool
is_finishing_a_change(void)
{
	return last_fresh_statement == statement_start() &&
		   (InLocalUserIdChange() || DatumGetInt32(DirectFunctionCall1(pg_trigger_depth, 0)) > 0);
}

/* Raises 28000 for a token that has lapsed, but not in what a COMMIT has left to do. */
void
verified_require_fresh(TimestampTz expires, bool withdrawn)
{
	TimestampTz start = statement_start();

	if (likely(start < expires && !withdrawn))
		last_fresh_statement = start;
	else if (committing)
		return;
	else if (start >= expires)
		refuse_expired(expires);
	else if (!is_finishing_a_change())
		refuse_token("token is no longer trusted",
					 "Its key or its issuer has been disabled or removed.", NULL);
}
