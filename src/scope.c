/*
 * scope.c
 *	  Where the acting principal may do something, as values that an index can look up.
 *
 * The planner writes policies in terms of the functions here (see rewrite.c). They may be called
 * for every row, so each call site remembers its Scope:
 *
 * - In an execution that was pinned at its start (see variants.c), for as long as that runs. A
 *	 statement or cursor so obeys one state of the grants from its first row to its last.
 * - Anywhere else, only while the identity, the access data and the statement are the same, which
 *	 is checked on each call: fn_extra outlives the statement in PL/pgSQL's simple expressions.
 */
#include "postgres.h"

#include "lib/ilist.h"
#include "utils/datum.h"

#include "clock.h"
#include "decision.h"
#include "directory.h"
#include "reasons.h"
#include "scope.h"

typedef struct Pin
{
	dlist_node link;
	MemoryContext execution; /* where its call sites keep their fn_extra */
	MemoryContextCallback at_end;
	List *scopes;
} Pin;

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

typedef struct CallSite
{
	Scope *scope;
	bool pinned;
	uint64 identity;
	TimestampTz statement;
	known_hash *known_realms;
} CallSite;

static dlist_head pins = DLIST_STATIC_INIT(pins);

static bool
same_array(const ArrayType *a, const ArrayType *b)
{
	return datumIsEqual(PointerGetDatum(a), PointerGetDatum(b), false, -1);
}

/* As of now, in the current memory context. */
Scope *
scope_current(ArrayType *actions)
{
	const Member *member = acting_member(identity_current());
	List *wanted = actions_named(actions);
	Scope *scope = palloc0(sizeof(Scope));

	scope->actions = DatumGetArrayTypePCopy(PointerGetDatum(actions));
	scope->whole = member_may_any(member, wanted, NULL);
	scope->realms = member_realms(scope->whole ? NULL : member, wanted);
	scope->realm_count = ARR_NDIM(scope->realms) > 0 ? ARR_DIMS(scope->realms)[0] : 0;
	if (member != NULL)
		scope->organization = member->organization;
	return scope;
}

/* The list's Scope for these actions, which is added if there is none yet. */
Scope *
scope_among(List **scopes, ArrayType *actions)
{
	for (int i = 0; i < list_length(*scopes); i++)
		if (same_array(((Scope *) list_nth(*scopes, i))->actions, actions))
			return list_nth(*scopes, i);
	*scopes = lappend(*scopes, scope_current(actions));
	return llast(*scopes);
}

static void
unpin(void *pin)
{
	dlist_delete(&((Pin *) pin)->link);
}

/* The scopes must live as long as the execution. Any others that it needs are pinned on first use.
 */
void
scopes_pin(EState *execution, List *scopes)
{
	Pin *pin = MemoryContextAllocZero(execution->es_query_cxt, sizeof(Pin));

	pin->execution = execution->es_query_cxt;
	pin->scopes = scopes;
	pin->at_end.func = unpin;
	pin->at_end.arg = pin;
	MemoryContextRegisterResetCallback(pin->execution, &pin->at_end);
	dlist_push_head(&pins, &pin->link);
}

static Pin *
pin_of(const FmgrInfo *function)
{
	dlist_iter each;

	dlist_foreach (each, &pins)
	{
		Pin *pin = dlist_container(Pin, link, each.cur);

		if (pin->execution == function->fn_mcxt)
			return pin;
	}
	return NULL;
}

static bool
same_scope(const Scope *a, const Scope *b)
{
	return a->whole == b->whole && same_id(&a->organization, &b->organization) &&
		   same_array(a->realms, b->realms);
}

static Scope *
copy_scope(const Scope *scope)
{
	Scope *copy = palloc(sizeof(Scope));

	*copy = *scope;
	copy->actions = DatumGetArrayTypePCopy(PointerGetDatum(scope->actions));
	copy->realms = DatumGetArrayTypePCopy(PointerGetDatum(scope->realms));
	return copy;
}

static CallSite *
new_call_site(FunctionCallInfo fcinfo)
{
	FmgrInfo *function = fcinfo->flinfo;
	FuncExpr *call = (FuncExpr *) function->fn_expr;
	MemoryContext caller;
	CallSite *site;
	Pin *pin = pin_of(function);

	if (call == NULL || !IsA(call, FuncExpr) || !IsA(linitial(call->args), Const) ||
		PG_ARGISNULL(0))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("the actions of a scope must be a constant"),
						errhint("Use defakto_can() or defakto_realms() in queries of your own.")));

	caller = MemoryContextSwitchTo(function->fn_mcxt);
	site = palloc0(sizeof(CallSite));
	site->pinned = pin != NULL;
	if (site->pinned)
		site->scope = scope_among(&pin->scopes, PG_GETARG_ARRAYTYPE_P(0));
	MemoryContextSwitchTo(caller);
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
	if (site->scope == NULL || !same_scope(site->scope, scope))
	{
		MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);

		site->scope = copy_scope(scope);
		MemoryContextSwitchTo(caller);
	}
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
	PG_RETURN_ARRAYTYPE_P(call_site(fcinfo)->scope->realms);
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

		deny_everywhere(who, first_action(actions_named(scope->actions)), has_realms);
	}
	PG_RETURN_BOOL(true);
}

static pg_noinline bool
look_up_realm(FunctionCallInfo fcinfo, CallSite *site, const pg_uuid_t *realm)
{
	const Member *member = acting_member(identity_current());
	bool exists = member != NULL && realm_is_in(realm, &member->organization);
	bool found;

	if (site->pinned && site->known_realms == NULL)
		site->known_realms = known_create(fcinfo->flinfo->fn_mcxt, 8, NULL);
	if (site->pinned && site->known_realms->members < MAX_KNOWN_REALMS)
		known_insert(site->known_realms, *realm, &found)->exists = exists;
	return exists;
}

/* defakto_scope_knows(actions, realm): whether the realm is NULL or one of the organization's. */
PG_FUNCTION_INFO_V1(defakto_scope_knows);
Datum
defakto_scope_knows(PG_FUNCTION_ARGS)
{
	CallSite *site = call_site(fcinfo);
	const pg_uuid_t *realm = UUID_ARG(1);
	KnownRealm *known;

	if (realm == NULL)
		PG_RETURN_BOOL(true);
	known = site->known_realms ? known_lookup(site->known_realms, *realm) : NULL;
	PG_RETURN_BOOL(likely(known != NULL) ? known->exists : look_up_realm(fcinfo, site, realm));
}
