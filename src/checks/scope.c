/*
 * scope.c
 *	  Where the acting principal may do something, as values that an index can look up.
 *
 * The planner writes policies in terms of the functions here (see policy_quals.c). They may be
 *called for every row, so each call site remembers its Scope:
 *
 * - In an execution that was pinned at its start (see execution.c), for as long as that runs. A
 *	 statement or cursor so obeys one state of the grants from its first row to its last, also in
 *	 its parallel workers and when it rechecks a row that it has waited for.
 * - Anywhere else, only while the identity, the access data and the statement are the same, which
 *	 is checked on each call: fn_extra outlives the statement in PL/pgSQL's simple expressions.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "cache/cache.h"
#include "cache/clock.h"
#include "checks/execution.h"
#include "checks/reasons.h"
#include "checks/scope.h"
#include "model/decision.h"
#include "model/realms.h"

typedef struct KnownRealm
{
	pg_uuid_t id;
	bool exists;
	char status;
} KnownRealm;

#define SH_PREFIX known
#define SH_ELEMENT_TYPE KnownRealm
#define SH_KEY_TYPE pg_uuid_t
#define SH_KEY id
#define SH_HASH_KEY(table, key) hash_id(&(key), 0)
#define SH_EQUAL(table, a, b) same_id(&(a), &(b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

/* Bounds what one scan remembers, whatever its rows hold. */
#define MAX_KNOWN_REALMS 100000

/* Enough for the policies of most statements. */
#define RECENT_SCOPES 8

typedef struct CallSite
{
	Scope *scope;
	bool pinned;
	uint64 identity;
	TimestampTz statement;
	known_hash *known_realms; /* from the second realm on */
	KnownRealm last_realm;	  /* valid if its status is set */
} CallSite;

/* Scopes that no expiry can change, for as long as the identity's serial number stays the same. */
static struct
{
	uint64 identity;
	int count;
	Scope *scopes[RECENT_SCOPES];
} recent;

static inline ArrayType *
actions_of(const Scope *scope)
{
	return (ArrayType *) scope->arrays;
}

static inline ArrayType *
realms_in(const Scope *scope)
{
	return (ArrayType *) ((char *) scope->arrays + MAXALIGN(VARSIZE(actions_of(scope))));
}

static inline bool
same_value(const void *a, const void *b)
{
	return VARSIZE(a) == VARSIZE(b) && memcmp(a, b, VARSIZE(a)) == 0;
}

static Scope *
copy_scope(const Scope *scope, MemoryContext context)
{
	return memcpy(MemoryContextAlloc(context, VARSIZE(scope)), scope, VARSIZE(scope));
}

static Scope *
work_out_scope(const Member *member, ArrayType *actions)
{
	List *wanted = actions_named(actions);
	bool whole = member_may_any(member, wanted, NULL);
	ArrayType *realms = member_realms(whole ? NULL : member, wanted);
	Size size = offsetof(Scope, arrays) + MAXALIGN(VARSIZE(actions)) + VARSIZE(realms);
	Scope *scope = palloc0(size);

	SET_VARSIZE(scope, size);
	scope->whole = whole;
	scope->realm_count = ARR_NDIM(realms) > 0 ? ARR_DIMS(realms)[0] : 0;
	if (member != NULL)
		scope->organization = member->organization;
	memcpy(actions_of(scope), actions, VARSIZE(actions));
	memcpy(realms_in(scope), realms, VARSIZE(realms));
	pfree(realms);
	return scope;
}

static bool
can_expire(const Scope *scope, const Member *member)
{
	for (int i = 0; scope->realm_count > 0 && i < member->grant_count; i++)
		if (member->grants[i].expires != DT_NOEND)
			return true;
	return false;
}

static void
forget_recent(void)
{
	while (recent.count > 0)
		pfree(recent.scopes[--recent.count]);
}

/* As of now, in the current memory context. */
static Scope *
scope_current(ArrayType *actions)
{
	const Identity *who = identity_current();
	const Member *member = acting_member(who);
	Scope *scope;

	if (recent.identity != who->serial)
		forget_recent();
	recent.identity = who->serial;
	for (int i = 0; i < recent.count; i++)
		if (same_value(actions_of(recent.scopes[i]), actions))
			return copy_scope(recent.scopes[i], CurrentMemoryContext);

	scope = work_out_scope(member, actions);
	if (member != NULL && !can_expire(scope, member))
	{
		if (recent.count == RECENT_SCOPES)
			forget_recent();
		recent.scopes[recent.count] = copy_scope(scope, TopMemoryContext);
		recent.count++;
	}
	return scope;
}

/* The list's Scope for these actions, which is added if there is none yet. */
Scope *
scope_among(List **scopes, ArrayType *actions)
{
	for (int i = 0; i < list_length(*scopes); i++)
		if (same_value(actions_of(list_nth(*scopes, i)), actions))
			return list_nth(*scopes, i);
	*scopes = lappend(*scopes, scope_current(actions));
	return llast(*scopes);
}

static CallSite *
new_call_site(FunctionCallInfo fcinfo)
{
	FmgrInfo *function = fcinfo->flinfo;
	FuncExpr *call = (FuncExpr *) function->fn_expr;
	CallSite *site;
	Pin *pin = pin_of(function);

	if (call == NULL || !IsA(call, FuncExpr) || !IsA(linitial(call->args), Const) ||
		PG_ARGISNULL(0))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("the actions of a scope must be a constant"),
						errhint("Use defakto_can() or defakto_realms() in queries of your own.")));

	site = MemoryContextAllocZero(function->fn_mcxt, sizeof(CallSite));
	site->pinned = pin != NULL;
	if (site->pinned)
	{
		MemoryContext caller = MemoryContextSwitchTo(pin->execution);

		site->scope = scope_among(&pin->scopes, PG_GETARG_ARRAYTYPE_P(0));
		MemoryContextSwitchTo(caller);
		pin_note_organization(pin, &site->scope->organization);
	}
	function->fn_extra = site;
	return site;
}

static pg_noinline CallSite *
current_call_site(FunctionCallInfo fcinfo)
{
	CallSite *site = fcinfo->flinfo->fn_extra ? fcinfo->flinfo->fn_extra : new_call_site(fcinfo);
	uint64 identity;
	Scope *scope;

	if (site->pinned)
		return site;
	identity = identity_current()->serial;
	if (site->identity == identity && site->statement == statement_start())
		return site;

	/* The old Scope is not freed: an index scan may still hold pointers into it. */
	scope = scope_current(PG_GETARG_ARRAYTYPE_P(0));
	if (site->scope == NULL || !same_value(site->scope, scope))
		site->scope = copy_scope(scope, fcinfo->flinfo->fn_mcxt);
	site->identity = identity;
	site->statement = statement_start();
	return site;
}

static inline CallSite *
call_site(FunctionCallInfo fcinfo)
{
	CallSite *site = fcinfo->flinfo->fn_extra;

	return likely(site != NULL && site->pinned) ? site : current_call_site(fcinfo);
}

/* defakto_scope_all(actions): the organization if they are held throughout it, else NULL. */
PG_FUNCTION_INFO_V1(defakto_scope_all);
Datum
defakto_scope_all(PG_FUNCTION_ARGS)
{
	Scope *scope = call_site(fcinfo)->scope;

	fcinfo->isnull = !scope->whole;
	PG_RETURN_UUID_P(&scope->organization);
}

/* defakto_scope_any(actions): the organization if they are held anywhere in it, else NULL. */
PG_FUNCTION_INFO_V1(defakto_scope_any);
Datum
defakto_scope_any(PG_FUNCTION_ARGS)
{
	Scope *scope = call_site(fcinfo)->scope;

	fcinfo->isnull = !scope->whole && scope->realm_count == 0;
	PG_RETURN_UUID_P(&scope->organization);
}

/* defakto_scope_realms(actions): the realms, if they are held in some and not throughout. */
PG_FUNCTION_INFO_V1(defakto_scope_realms);
Datum
defakto_scope_realms(PG_FUNCTION_ARGS)
{
	PG_RETURN_ARRAYTYPE_P(realms_in(call_site(fcinfo)->scope));
}

/* defakto_scope_required(actions, has_realms): true, or 42501 if they are held nowhere. */
PG_FUNCTION_INFO_V1(defakto_scope_required);
Datum
defakto_scope_required(PG_FUNCTION_ARGS)
{
	Scope *scope = call_site(fcinfo)->scope;
	bool has_realms = !PG_ARGISNULL(1) && PG_GETARG_BOOL(1);

	if (!scope->whole && !(has_realms && scope->realm_count > 0))
	{
		const Identity *who = identity_current();

		deny_everywhere(who, first_action(actions_named(actions_of(scope))), has_realms);
	}
	PG_RETURN_BOOL(true);
}

static bool
scope_has_realm(const Scope *scope, const pg_uuid_t *realm)
{
	const pg_uuid_t *granted = (const pg_uuid_t *) ARR_DATA_PTR(realms_in(scope));

	if (scope->whole)
	{
		cache_refresh();
		return realm_is_in(realm, &scope->organization);
	}
	for (int i = 0; i < scope->realm_count; i++)
		if (same_id(&granted[i], realm))
			return true;
	return false;
}

static pg_noinline bool
look_up_realm(CallSite *site, const pg_uuid_t *realm, MemoryContext context)
{
	KnownRealm *known = site->known_realms ? known_lookup(site->known_realms, *realm) : NULL;
	bool exists = known ? known->exists : scope_has_realm(site->scope, realm);
	bool found;

	if (!site->pinned)
		return exists;
	if (known == NULL && site->last_realm.status)
	{
		if (site->known_realms == NULL)
			site->known_realms = known_create(context, 64, NULL);
		if (site->known_realms->members < MAX_KNOWN_REALMS)
			known_insert(site->known_realms, *realm, &found)->exists = exists;
	}
	site->last_realm = (KnownRealm){*realm, exists, true};
	return exists;
}

/* defakto_scope_knows(actions, realm): whether the realm is NULL, or exists within the Scope. */
PG_FUNCTION_INFO_V1(defakto_scope_knows);
Datum
defakto_scope_knows(PG_FUNCTION_ARGS)
{
	CallSite *site = call_site(fcinfo);
	const pg_uuid_t *realm = UUID_ARG(1);

	if (realm == NULL)
		PG_RETURN_BOOL(true);
	if (site->last_realm.status && same_id(realm, &site->last_realm.id))
		PG_RETURN_BOOL(site->last_realm.exists);
	PG_RETURN_BOOL(look_up_realm(site, realm, fcinfo->flinfo->fn_mcxt));
}
