/*
 * policy_calls.c
 *	  Listing the calls of our functions in a stored policy, from which a protection is read back.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "nodes/nodeFuncs.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "compat.h"

#define FUNCTION_PREFIX "defakto_"

typedef struct Listing
{
	Oid relation;
	int depth; /* of the sub-select being searched */
	ReturnSetInfo *result;
} Listing;

/* Or NULL. Only a superuser can create a function in C, so nobody else's passes for ours. */
static char *
our_function_name(Oid function)
{
	HeapTuple row = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	Form_pg_proc proc;
	char *name = NULL;

	if (!HeapTupleIsValid(row))
		return NULL;
	proc = (Form_pg_proc) GETSTRUCT(row);
	if (proc->prolang == ClanguageId &&
		strncmp(NameStr(proc->proname), FUNCTION_PREFIX, strlen(FUNCTION_PREFIX)) == 0)
		name = pstrdup(NameStr(proc->proname));
	ReleaseSysCache(row);
	return name;
}

static char *
constant_text(const Node *node)
{
	const Const *constant = (const Const *) node;
	Oid output;
	bool is_varlena;

	if (!IsA(node, Const) || constant->constisnull)
		return NULL;
	getTypeOutputInfo(constant->consttype, &output, &is_varlena);
	return OidOutputFunctionCall(output, constant->constvalue);
}

static char *
column_name(const Listing *listing, const Node *node)
{
	const Var *column = (const Var *) node;

	if (!IsA(node, Var) || (int) column->varlevelsup != listing->depth)
		return NULL;
	return get_attname(listing->relation, column->varattno, true);
}

static void
append_text(ArrayBuildState *array, const char *value)
{
	accumArrayResult(array, value ? CStringGetTextDatum(value) : (Datum) 0, value == NULL, TEXTOID,
					 CurrentMemoryContext);
}

static void
list_call(const Listing *listing, const FuncExpr *call)
{
	char *name = our_function_name(call->funcid);
	ArrayBuildState *constants;
	ArrayBuildState *columns;

	if (name == NULL)
		return;
	constants = initArrayResult(TEXTOID, CurrentMemoryContext, false);
	columns = initArrayResult(TEXTOID, CurrentMemoryContext, false);
	for (int i = 0; i < list_length(call->args); i++)
	{
		Node *argument = strip_implicit_coercions(list_nth(call->args, i));

		append_text(constants, constant_text(argument));
		append_text(columns, column_name(listing, argument));
	}
	tuplestore_putvalues(listing->result->setResult, listing->result->setDesc,
						 (Datum[]){CStringGetTextDatum(name), Int32GetDatum(listing->depth),
								   makeArrayResult(constants, CurrentMemoryContext),
								   makeArrayResult(columns, CurrentMemoryContext)},
						 (bool[]){false, false, false, false});
}

static bool
list_calls(Node *node, void *context)
{
	Listing *listing = context;

	if (node == NULL)
		return false;
	if (IsA(node, Query))
	{
		listing->depth++;
		query_tree_walker((Query *) node, list_calls, context, 0);
		listing->depth--;
		return false;
	}
	if (IsA(node, FuncExpr))
		list_call(listing, (FuncExpr *) node);
	return expression_tree_walker(node, list_calls, context);
}

/* defakto._calls_in(relation, expression) */
PG_FUNCTION_INFO_V1(defakto_calls_in);
Datum
defakto_calls_in(PG_FUNCTION_ARGS)
{
	Listing listing = {PG_GETARG_OID(0), 0, (ReturnSetInfo *) fcinfo->resultinfo};

	InitMaterializedSRF(fcinfo, 0);
	list_calls(stringToNode(text_to_cstring(PG_GETARG_TEXT_PP(1))), &listing);
	return (Datum) 0;
}
