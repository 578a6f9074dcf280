/*
 * search_functions.c
 *	  The functions that an index may apply to a row before its policies.
 *
 * The server allows that only to a function marked LEAKPROOF. Those listed here are not marked, but
 * their source shows that they raise no notice, and no error that depends on a valid value. What
 * remains is running out of stack or memory, which is one reason why not every role gets them.
 *
 * A name proves nothing. The server's functions are known by OID, and contrib's by library and
 * symbol, which only a superuser can give to a function.
 *
 * Left out on purpose: to_tsvector and "text @@ ...", which raise a notice for a long word;
 * intarray's operators, which raise an error for an array with a NULL; casts, which quote what they
 * refuse; and regular expressions and jsonpath, which have too many errors to vouch for.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_language.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_proc.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#include "planner/search_functions.h"

static bool is_harmless(Oid function, Oid type, Oid collation);

static bool
is_in_language(Oid function, Oid language)
{
	HeapTuple row = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	bool is;

	if (!HeapTupleIsValid(row))
		return false;
	is = ((Form_pg_proc) GETSTRUCT(row))->prolang == language;
	ReleaseSysCache(row);
	return is;
}

static bool
is_in_contrib(Oid function, const char *library, const char *symbol)
{
	char *its_library;
	char *its_symbol;

	if (function < FirstNormalObjectId || !is_in_language(function, ClanguageId))
		return false;
	fmgr_symbol(function, &its_library, &its_symbol);
	return its_library != NULL && strcmp(its_symbol, symbol) == 0 &&
		   (strcmp(its_library, library) == 0 ||
			strcmp(its_library, psprintf("$libdir/%s", library)) == 0);
}

static bool
has_harmless_elements(Oid array_type, Oid collation)
{
	Oid element = get_base_element_type(array_type);
	Oid equality =
		OidIsValid(element) ? lookup_type_cache(element, TYPECACHE_EQ_OPR)->eq_opr : InvalidOid;

	return OidIsValid(equality) && is_harmless(get_opcode(equality), element, collation);
}

/* The type is that of the argument which comes from the row. */
static bool
is_listed(Oid function, Oid type, Oid collation)
{
	switch (function)
	{
		/* enum.c: compares two OIDs. */
		case F_ENUM_EQ:

		/* numeric.c: cmp_numerics compares signs, weights and digits, and has no error. */
		case F_NUMERIC_EQ:
		case F_NUMERIC_LT:
		case F_NUMERIC_LE:
		case F_NUMERIC_GT:
		case F_NUMERIC_GE:

		/* tsvector_op.c: TS_execute and checkcondition_str refuse only a corrupt query. */
		case F_TS_MATCH_VQ:
		case F_TS_MATCH_QV:

		/*
		 * jsonb_op.c and jsonb_util.c: JsonbDeepContains and the search for a key refuse only a
		 * corrupt value. Scalars of different types are unequal before they are compared.
		 */
		case F_JSONB_CONTAINS:
		case F_JSONB_CONTAINED:
		case F_JSONB_EXISTS:
		case F_JSONB_EXISTS_ANY:
		case F_JSONB_EXISTS_ALL:
			return true;

		/*
		 * arrayfuncs.c: array_contain_compare refuses types, not values, and takes any NULLs and
		 * dimensions. It calls the elements' equality, which must be harmless too.
		 */
		case F_ARRAYCONTAINS:
		case F_ARRAYCONTAINED:
		case F_ARRAYOVERLAP:
			return has_harmless_elements(type, collation);

		/* formatting.c: str_tolower refuses a missing collation, and text that is not valid. */
		case F_LOWER_TEXT:
			return OidIsValid(collation);

		/*
		 * like.c and like_match.c: as lower, and they may refuse a nondeterministic collation.
		 * MatchText refuses a pattern that ends in its escape character, but only for a row that
		 * matches up to there. So a caller must pass the pattern through defakto_like_pattern.
		 */
		case F_TEXTLIKE:
		case F_TEXTICLIKE:
			return OidIsValid(collation) && get_collation_isdeterministic(collation);

		/* citext.c: str_tolower in the default collation, and then strcmp. */
		default:
			return is_in_contrib(function, "citext", "citext_eq");
	}
}

static bool
is_harmless(Oid function, Oid type, Oid collation)
{
	check_stack_depth();
	return get_func_leakproof(function) || is_listed(function, type, collation);
}

bool
is_like(Oid opno)
{
	return get_opcode(opno) == F_TEXTLIKE || get_opcode(opno) == F_TEXTICLIKE;
}

/*
 * Anybody can make an operator of a harmless function, and give it a negator or commutator of their
 * own. An estimator would call those on the statistics.
 */
bool
is_search_operator(Oid opno, Oid key_type, Oid collation)
{
	HeapTuple row = SearchSysCache1(OPEROID, ObjectIdGetDatum(opno));
	Oid owner;

	if (!HeapTupleIsValid(row))
		return false;
	owner = ((Form_pg_operator) GETSTRUCT(row))->oprowner;
	ReleaseSysCache(row);
	return (opno < FirstNormalObjectId || superuser_arg(owner)) &&
		   is_harmless(get_opcode(opno), key_type, collation);
}

static bool
may_leak(Node *node, void *context)
{
	const FuncExpr *call = (const FuncExpr *) node;

	if (node == NULL || IsA(node, Var) || IsA(node, Const))
		return false;
	if (IsA(node, FuncExpr)
			? call->funcid != F_LOWER_TEXT ||
				  !is_listed(call->funcid, InvalidOid, call->inputcollid)
			: !IsA(node, RelabelType) && !IsA(node, CollateExpr) && !IsA(node, List))
		return true;
	return expression_tree_walker(node, may_leak, context);
}

/* Whether a column or expression of an index may be computed for a hidden row. */
bool
is_search_key(Node *key)
{
	return !may_leak(key, NULL);
}

static bool
is_users_function(Oid function, void *context)
{
	return function >= FirstNormalObjectId && !is_in_language(function, ClanguageId) &&
		   !is_in_language(function, INTERNALlanguageId);
}

static bool
runs_users_code(Node *node, void *context)
{
	if (node == NULL)
		return false;
	switch (nodeTag(node))
	{
		case T_ArrayCoerceExpr:
		case T_ArrayExpr:
		case T_CaseTestExpr:
		case T_CoalesceExpr:
		case T_CoerceViaIO:
		case T_Const:
		case T_FuncExpr:
		case T_List:
		case T_OpExpr:
		case T_Param:
		case T_RelabelType:
		case T_SQLValueFunction:
		case T_Var:
			return check_functions_in_node(node, is_users_function, NULL) ||
				   expression_tree_walker(node, runs_users_code, context);
		default:
			return true;
	}
}

/* What is searched for is given no row, but it is computed again for each that is rechecked. */
bool
is_search_value(Node *value)
{
	return !runs_users_code(value, NULL) && !contain_volatile_functions(value);
}

/* defakto_like_pattern(pattern): the pattern, or the error that LIKE raises only for some rows. */
PG_FUNCTION_INFO_V1(defakto_like_pattern);
Datum
defakto_like_pattern(PG_FUNCTION_ARGS)
{
	text *pattern = PG_GETARG_TEXT_PP(0);
	const char *start = VARDATA_ANY(pattern);
	bool open = false;

	/* In a server encoding, no byte of a longer character is a backslash. */
	for (size_t end = VARSIZE_ANY_EXHDR(pattern); end > 0 && start[end - 1] == '\\'; end--)
		open = !open;
	if (open)
		ereport(ERROR, (errcode(ERRCODE_INVALID_ESCAPE_SEQUENCE),
						errmsg("LIKE pattern must not end with escape character")));
	PG_RETURN_TEXT_P(pattern);
}

/* The key is NULL for a plain column. */
static bool
can_search_column(Relation index, int column, Node *key, bool with_list)
{
	Oid type = key ? exprType(key)
				   : get_atttype(index->rd_index->indrelid, index->rd_index->indkey.values[column]);
	CatCList *operators =
		SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(index->rd_opfamily[column]));
	bool plain_key = key == NULL || !contain_leaked_vars(key);
	bool can = false;

	for (int i = 0; i < operators->n_members && !can; i++)
	{
		Form_pg_amop member = (Form_pg_amop) GETSTRUCT(&operators->members[i]->tuple);

		if (member->amoppurpose != AMOP_SEARCH ||
			member->amoplefttype != index->rd_opcintype[column])
			continue;
		can = (plain_key && get_func_leakproof(get_opcode(member->amopopr))) ||
			  (with_list && is_search_key(key) &&
			   is_search_operator(member->amopopr, type, index->rd_indcollation[column]));
	}
	ReleaseSysCacheList(operators);
	return can;
}

/*
 * As they are stored. RelationGetIndexExpressions would fold constants, and so run the table
 * owner's functions with the rights of whoever asks.
 */
static List *
stored_expressions(Relation index)
{
	bool isnull;
	Datum stored =
		SysCacheGetAttr(INDEXRELID, index->rd_indextuple, Anum_pg_index_indexprs, &isnull);

	return isnull ? NIL : stringToNode(TextDatumGetCString(stored));
}

/* defakto._unsearchable_column(index, with_list): the first that no condition can use, or NULL. */
PG_FUNCTION_INFO_V1(defakto_unsearchable_column);
Datum
defakto_unsearchable_column(PG_FUNCTION_ARGS)
{
	Relation index = index_open(PG_GETARG_OID(0), AccessShareLock);
	List *expressions = stored_expressions(index);
	int next_expression = 0;
	int found = 0;

	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index) && found == 0; i++)
	{
		bool is_column = index->rd_index->indkey.values[i] != InvalidAttrNumber;

		if (!can_search_column(index, i,
							   is_column ? NULL : list_nth(expressions, next_expression++),
							   PG_GETARG_BOOL(1)))
			found = i + 1;
	}
	index_close(index, AccessShareLock);
	fcinfo->isnull = found == 0;
	PG_RETURN_INT32(found);
}
