/*
 * scope_keys.c
 *	  What a column that holds keys or names must hold, as values that an index can look up.
 *
 * These are to such columns what the functions of scope.c are to columns of ids. A key or a name
 * that no value of the column's type spells is NULL, or is left out of an array, and matches no
 * row.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "access/tupmacs.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "checks/execution.h"
#include "checks/scope.h"
#include "checks/user_columns.h"
#include "model/keys.h"

/* Works out a function's result. It is in the snapshot, or in the current memory context. */
typedef bool (*Answer)(FunctionCallInfo fcinfo, AccessSnapshot *snapshot, Datum *result);

/* A domain is refused, since nothing here would check its constraints. */
static Oid
wanted_type(FunctionCallInfo fcinfo)
{
	Oid type = get_fn_expr_argtype(fcinfo->flinfo, PG_NARGS() - 1);

	if (!OidIsValid(type) || key_type(type, InvalidOid) != type)
		ereport(ERROR,
				(errcode(ERRCODE_DATATYPE_MISMATCH),
				 errmsg("the type of a scope must be uuid, smallint, integer, bigint or text"),
				 errhint("Use defakto_organization_key() or defakto_principal() in queries "
						 "of your own.")));
	return type;
}

static ArrayType *
array_of(Datum *values, int count, Oid type)
{
	int16 length;
	bool by_value;
	char alignment;

	get_typlenbyvalalign(type, &length, &by_value, &alignment);
	return construct_array(values, count, type, length, by_value, alignment);
}

static ArrayType *
organization_keys(const Scope *scope, Oid type)
{
	Datum key = 0;
	bool found =
		scope_reaches(scope, true) && value_from_organization(type, &scope->organization, &key);

	return array_of(&key, found ? 1 : 0, type);
}

static ArrayType *
realm_keys(const Scope *scope, Oid type)
{
	const pg_uuid_t *realms = (const pg_uuid_t *) ARR_DATA_PTR(scope_values(scope));
	Datum *keys = palloc(scope->realm_count * sizeof(Datum));
	int count = 0;

	for (int i = 0; i < scope->realm_count; i++)
		if (value_from_realm(type, &realms[i], &keys[count]))
			count++;
	return array_of(keys, count, type);
}

/* Kept with the snapshot, so that keys are looked up once, and a worker gets its leader's. */
static const Scope *
scope_with_keys(FunctionCallInfo fcinfo, AccessSnapshot *snapshot, ScopeValues kind)
{
	ArrayType *actions = scope_actions_argument(fcinfo);
	Oid type = wanted_type(fcinfo);
	const Scope *scope = scope_find(snapshot, actions, kind, type);
	Scope header;

	if (scope != NULL)
		return scope;
	scope = scope_of(snapshot, actions);
	header = *scope;
	header.values = kind;
	header.type = type;
	return scope_add(snapshot, &header, actions,
					 kind == SCOPE_REALMS ? realm_keys(scope, type)
										  : organization_keys(scope, type));
}

static bool
only_value(const Scope *scope, Datum *result)
{
	ArrayType *values = scope_values(scope);
	Oid type = scope->type;

	if (ARR_NDIM(values) == 0)
		return false;
	*result = type == INT8OID	? Int64GetDatum(*(const int64 *) ARR_DATA_PTR(values))
			  : type == INT4OID ? Int32GetDatum(*(const int32 *) ARR_DATA_PTR(values))
			  : type == INT2OID ? Int16GetDatum(*(const int16 *) ARR_DATA_PTR(values))
								: PointerGetDatum(ARR_DATA_PTR(values));
	return true;
}

static bool
key_if_whole(FunctionCallInfo fcinfo, AccessSnapshot *snapshot, Datum *result)
{
	const Scope *scope = scope_with_keys(fcinfo, snapshot, SCOPE_ORGANIZATION);

	return scope->whole && only_value(scope, result);
}

static bool
key_if_anywhere(FunctionCallInfo fcinfo, AccessSnapshot *snapshot, Datum *result)
{
	return only_value(scope_with_keys(fcinfo, snapshot, SCOPE_ORGANIZATION), result);
}

static bool
keys_of_realms(FunctionCallInfo fcinfo, AccessSnapshot *snapshot, Datum *result)
{
	*result = PointerGetDatum(scope_values(scope_with_keys(fcinfo, snapshot, SCOPE_REALMS)));
	return true;
}

static bool
name_as_value(FunctionCallInfo fcinfo, const Word *name, Datum *result)
{
	Oid type = wanted_type(fcinfo);

	return name != NULL && value_from_spelling(type, name->data, result);
}

static bool
name_of_principal(FunctionCallInfo fcinfo, AccessSnapshot *snapshot, Datum *result)
{
	return name_as_value(fcinfo, name_in_rows(snapshot->identity, false), result);
}

static bool
name_of_user(FunctionCallInfo fcinfo, AccessSnapshot *snapshot, Datum *result)
{
	return name_as_value(fcinfo, name_in_rows(snapshot->identity, true), result);
}

/* In an execution, the call site remembers the result. Anywhere else the caller gets a copy. */
static pg_noinline NullableDatum *
first_answer(FunctionCallInfo fcinfo, Answer answer)
{
	FmgrInfo *function = fcinfo->flinfo;
	AccessSnapshot *pinned = execution_snapshot_if_any(function);
	MemoryContext caller = MemoryContextSwitchTo(pinned ? function->fn_mcxt : CurrentMemoryContext);
	NullableDatum *result = palloc0(sizeof(NullableDatum));
	int16 length;
	bool by_value;

	result->isnull = !answer(fcinfo, pinned ? pinned : snapshot_current(), &result->value);
	if (pinned)
		function->fn_extra = result;
	else if (!result->isnull)
	{
		get_typlenbyval(get_fn_expr_rettype(function), &length, &by_value);
		result->value = datumCopy(result->value, by_value, length);
	}
	MemoryContextSwitchTo(caller);
	return result;
}

static inline Datum
remembered(FunctionCallInfo fcinfo, Answer answer)
{
	const NullableDatum *result = fcinfo->flinfo->fn_extra;

	if (unlikely(result == NULL))
		result = first_answer(fcinfo, answer);
	fcinfo->isnull = result->isnull;
	return result->value;
}

PG_FUNCTION_INFO_V1(defakto_scope_all_key);
Datum
defakto_scope_all_key(PG_FUNCTION_ARGS)
{
	return remembered(fcinfo, key_if_whole);
}

PG_FUNCTION_INFO_V1(defakto_scope_any_key);
Datum
defakto_scope_any_key(PG_FUNCTION_ARGS)
{
	return remembered(fcinfo, key_if_anywhere);
}

PG_FUNCTION_INFO_V1(defakto_scope_realm_keys);
Datum
defakto_scope_realm_keys(PG_FUNCTION_ARGS)
{
	return remembered(fcinfo, keys_of_realms);
}

PG_FUNCTION_INFO_V1(defakto_scope_principal);
Datum
defakto_scope_principal(PG_FUNCTION_ARGS)
{
	return remembered(fcinfo, name_of_principal);
}

PG_FUNCTION_INFO_V1(defakto_scope_user);
Datum
defakto_scope_user(PG_FUNCTION_ARGS)
{
	return remembered(fcinfo, name_of_user);
}
