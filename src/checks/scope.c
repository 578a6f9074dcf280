/*
 * scope.c
 *	  Where the acting principal may do something, as values that an index can look up.
 *
 * The planner writes policies in terms of the functions here (see planner/scope_clauses.c). A Scope
 * is worked out once from an AccessSnapshot, and kept with it. The functions may be called for
 * every row, so a call site in an execution remembers its Scope. Any other remembers nothing:
 * fn_extra outlives the statement in PL/pgSQL's simple expressions.
 */
#include "postgres.h"

#include "catalog/pg_type.h"

#include "cache/cache.h"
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

typedef struct CallSite
{
	Scope *scope;
	known_hash *known_realms; /* from the second realm on */
	KnownRealm last_realm;	  /* valid if its status is set */
} CallSite;

static inline ArrayType *
actions_of(const Scope *scope)
{
	return (ArrayType *) scope->arrays;
}

ArrayType *
scope_values(const Scope *scope)
{
	return (ArrayType *) ((char *) scope->arrays + MAXALIGN(VARSIZE(actions_of(scope))));
}

static inline bool
same_value(const void *a, const void *b)
{
	return VARSIZE(a) == VARSIZE(b) && memcmp(a, b, VARSIZE(a)) == 0;
}

Scope *
scope_find(const AccessSnapshot *snapshot, ArrayType *actions, ScopeValues values, Oid type)
{
	for (int i = 0; i < list_length(snapshot->scopes); i++)
	{
		Scope *scope = list_nth(snapshot->scopes, i);

		if (scope->values == values && scope->type == type &&
			same_value(actions_of(scope), actions))
			return scope;
	}
	return NULL;
}

/* The result lasts as long as the snapshot. */
Scope *
scope_add(AccessSnapshot *snapshot, const Scope *header, ArrayType *actions, ArrayType *values)
{
	MemoryContext caller = MemoryContextSwitchTo(snapshot->context);
	Size size = offsetof(Scope, arrays) + MAXALIGN(VARSIZE(actions)) + VARSIZE(values);
	Scope *scope = palloc0(size);

	*scope = *header;
	SET_VARSIZE(scope, size);
	memcpy(actions_of(scope), actions, VARSIZE(actions));
	memcpy(scope_values(scope), values, VARSIZE(values));
	snapshot->scopes = lappend(snapshot->scopes, scope);
	MemoryContextSwitchTo(caller);
	return scope;
}

static Scope *
work_out_scope(AccessSnapshot *snapshot, ArrayType *actions)
{
	const Member *member = acting_member(snapshot->identity);
	List *wanted = snapshot_actions(snapshot, actions);
	Scope header = {.whole = member_may_any(member, wanted, NULL), .type = UUIDOID};
	ArrayType *realms = member_realms(header.whole ? NULL : member, wanted);

	header.realm_count = ARR_NDIM(realms) > 0 ? ARR_DIMS(realms)[0] : 0;
	if (member != NULL)
		header.organization = member->organization;
	return scope_add(snapshot, &header, actions, realms);
}

/* Its values are the ids of its realms. */
Scope *
scope_of(AccessSnapshot *snapshot, ArrayType *actions)
{
	Scope *scope = scope_find(snapshot, actions, SCOPE_REALMS, UUIDOID);

	return scope ? scope : work_out_scope(snapshot, actions);
}

/* Raises 42501 for actions that are held nowhere. */
void
scope_deny(const AccessSnapshot *snapshot, ArrayType *actions, bool has_realms)
{
	deny_everywhere(snapshot->identity, first_action(snapshot_actions(snapshot, actions)),
					has_realms);
}

/* The first argument. A call site remembers its answer, so that must not vary. */
ArrayType *
scope_actions_argument(FunctionCallInfo fcinfo)
{
	const FuncExpr *call = (const FuncExpr *) fcinfo->flinfo->fn_expr;

	if (call == NULL || !IsA(call, FuncExpr) || !IsA(linitial(call->args), Const) ||
		PG_ARGISNULL(0))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("the actions of a scope must be a constant"),
						errhint("Use defakto_can() or defakto_realms() in queries of your own.")));
	return PG_GETARG_ARRAYTYPE_P(0);
}

static pg_noinline CallSite *
new_call_site(FunctionCallInfo fcinfo)
{
	FmgrInfo *function = fcinfo->flinfo;
	ArrayType *actions = scope_actions_argument(fcinfo);
	AccessSnapshot *pinned = execution_snapshot_if_any(function);
	Scope *scope = scope_of(pinned ? pinned : snapshot_current(), actions);
	CallSite *site;

	site = MemoryContextAllocZero(pinned ? function->fn_mcxt : CurrentMemoryContext, sizeof(*site));
	site->scope = pinned ? scope : memcpy(palloc(VARSIZE(scope)), scope, VARSIZE(scope));
	if (pinned)
		function->fn_extra = site;
	return site;
}

static inline CallSite *
call_site(FunctionCallInfo fcinfo)
{
	CallSite *site = fcinfo->flinfo->fn_extra;

	return likely(site != NULL) ? site : new_call_site(fcinfo);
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

	fcinfo->isnull = !scope_reaches(scope, true);
	PG_RETURN_UUID_P(&scope->organization);
}

/* defakto_scope_realms(actions): the realms, if they are held in some and not throughout. */
PG_FUNCTION_INFO_V1(defakto_scope_realms);
Datum
defakto_scope_realms(PG_FUNCTION_ARGS)
{
	PG_RETURN_ARRAYTYPE_P(scope_values(call_site(fcinfo)->scope));
}

/* defakto_holds(actions), for the policy of shared rows: whether they are held anywhere. */
PG_FUNCTION_INFO_V1(defakto_holds);
Datum
defakto_holds(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(scope_reaches(call_site(fcinfo)->scope, true));
}

/* defakto_scope_required(actions, has_realms): true, or 42501. No plan calls it; 0.1.0 has it. */
PG_FUNCTION_INFO_V1(defakto_scope_required);
Datum
defakto_scope_required(PG_FUNCTION_ARGS)
{
	Scope *scope = call_site(fcinfo)->scope;
	bool has_realms = !PG_ARGISNULL(1) && PG_GETARG_BOOL(1);

	if (!scope_reaches(scope, has_realms))
		scope_deny(execution_snapshot(fcinfo->flinfo), actions_of(scope), has_realms);
	PG_RETURN_BOOL(true);
}

static bool
scope_has_realm(const Scope *scope, const pg_uuid_t *realm)
{
	const pg_uuid_t *granted = (const pg_uuid_t *) ARR_DATA_PTR(scope_values(scope));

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
