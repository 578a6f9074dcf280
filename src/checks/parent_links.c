/*
 * parent_links.c
 *	  Reading from a child table's policies how it is tied to its parent.
 *
 * defakto.protect_through writes these, and nothing else records the tie:
 *
 *	SELECT			EXISTS (SELECT FROM parent WHERE <key> ...) OR defakto_parent_is_new(...)
 *	WITH CHECK		defakto_enforce_parent((SELECT ... FROM parent WHERE <key>), ...)
 *	other USING		EXISTS (SELECT FROM parent WHERE <key> AND ...)
 *
 * <key> is one equality for each column of the foreign key, with the parent's on the left. The
 * server keeps all that true through renames, and a dump restores it in any order.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/relation.h"
#include "access/table.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "rewrite/rowsecurity.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "checks/funcexpr.h"
#include "checks/parent_links.h"

/*
 * Our policy for a command: its WITH CHECK if it has one. NULL if there is none. It is the
 * relation's own, which the server keeps in place while that is open.
 */
Node *
policy_of(Relation table, const char *command)
{
	List *policies = table->rd_rsdesc ? table->rd_rsdesc->policies : NIL;
	char name[NAMEDATALEN];

	snprintf(name, sizeof(name), "defakto_%s", command);
	for (int i = 0; i < list_length(policies); i++)
	{
		const RowSecurityPolicy *policy = list_nth(policies, i);

		if (strcmp(policy->policy_name, name) == 0)
			return (Node *) (policy->with_check_qual ? policy->with_check_qual : policy->qual);
	}
	return NULL;
}

static AttrNumber
only_column(Node *operand, int level)
{
	List *columns = pull_vars_of_level(operand, level);

	if (list_length(columns) != 1 || !IsA(linitial(columns), Var))
		return InvalidAttrNumber;
	return ((Var *) linitial(columns))->varattno;
}

/* Fills in the parent and the columns from a sub-select that begins with so many equalities. */
static bool
read_columns(SubLink *check, int count, ParentLink *link)
{
	Query *query = (Query *) check->subselect;
	List *conditions = make_ands_implicit((Expr *) query->jointree->quals);

	if (list_length(query->rtable) != 1 || count < 1 ||
		count > Min(list_length(conditions), INDEX_MAX_KEYS))
		return false;
	for (int i = 0; i < count; i++)
	{
		Node *equality = list_nth(conditions, i);

		if (!is_opclause(equality) || get_rightop(equality) == NULL)
			return false;
		link->parent_columns[i] = only_column(get_leftop(equality), 0);
		link->columns[i] = only_column(get_rightop(equality), 1);
		if (link->parent_columns[i] <= 0 || link->columns[i] <= 0)
			return false;
	}
	link->check = check;
	link->count = count;
	link->parent = linitial_node(RangeTblEntry, query->rtable)->relid;
	return OidIsValid(link->parent);
}

static bool
read_link(Node *check, const FuncExpr *call, ParentLink *link)
{
	const Const *resource = list_nth(call->args, PARENT_ARG_RESOURCE);
	const Const *inherited = list_nth(call->args, PARENT_ARG_INHERITED);

	if (!IsA(check, SubLink) || !IsA(resource, Const) || !IsA(inherited, Const))
		return false;
	link->resource = resource->constisnull ? NULL : TextDatumGetCString(resource->constvalue);
	link->inherited = !inherited->constisnull && DatumGetBool(inherited->constvalue);
	link->function = call->funcid;
	return read_columns((SubLink *) check, list_length(call->args) - PARENT_ARG_KEY, link);
}

static bool
find_link(Node *node, void *link)
{
	if (node == NULL || IsA(node, Query))
		return false;
	if (is_call_of(node, defakto_enforce_parent))
		return read_link(linitial(((FuncExpr *) node)->args), (FuncExpr *) node, link);
	if (is_orclause(node) && is_call_of(lsecond(((BoolExpr *) node)->args), defakto_parent_is_new))
		return read_link(linitial(((BoolExpr *) node)->args), lsecond(((BoolExpr *) node)->args),
						 link);
	return expression_tree_walker(node, find_link, link);
}

/* Finds the link in a SELECT policy or a WITH CHECK. It points into the policy. */
bool
parent_link_in(Node *policy, ParentLink *link)
{
	return find_link(policy, link);
}

/* The validated foreign key, among the child's, that the link rests on. NULL if it is gone. */
ForeignKey *
parent_link_key(const ParentLink *link, List *keys)
{
	Size size = link->count * sizeof(AttrNumber);

	for (int i = 0; i < list_length(keys); i++)
	{
		ForeignKey *key = list_nth(keys, i);

		if (key->validated && key->target == link->parent && key->count == link->count &&
			memcmp(key->columns, link->columns, size) == 0 &&
			memcmp(key->target_columns, link->parent_columns, size) == 0)
			return key;
	}
	return NULL;
}

void
report_missing_key(Oid child, const ParentLink *link)
{
	ereport(ERROR,
			(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			 errmsg("table \"%s\" has lost the foreign key that it is protected through",
					get_rel_name(child)),
			 errdetail("Without a validated key to \"%s\", whoever reuses a deleted row's id gets "
					   "its children.",
					   get_rel_name(link->parent)),
			 errhint("Add or validate the key. defakto.doctor() gives the statement.")));
}

static Datum
column_names(Oid table, const AttrNumber *columns, int count)
{
	ArrayBuildState *names = initArrayResult(NAMEOID, CurrentMemoryContext, false);

	for (int i = 0; i < count; i++)
		accumArrayResult(
			names,
			DirectFunctionCall1(namein, CStringGetDatum(get_attname(table, columns[i], false))),
			false, NAMEOID, CurrentMemoryContext);
	return makeArrayResult(names, CurrentMemoryContext);
}

/*
 * defakto._parent_link(relation, policy): (parent, columns, parent_columns, resource,
 * inherited) from an expression of pg_policy, or NULL if it has no link.
 */
PG_FUNCTION_INFO_V1(defakto_read_parent_link);
Datum
defakto_read_parent_link(PG_FUNCTION_ARGS)
{
	ParentLink link;
	TupleDesc result;
	Datum values[5];
	bool nulls[lengthof(values)] = {0};

	if (!parent_link_in(stringToNode(text_to_cstring(PG_GETARG_TEXT_PP(1))), &link))
		PG_RETURN_NULL();
	if (get_call_result_type(fcinfo, NULL, &result) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "return type must be a row type");

	values[0] = ObjectIdGetDatum(link.parent);
	values[1] = column_names(PG_GETARG_OID(0), link.columns, link.count);
	values[2] = column_names(link.parent, link.parent_columns, link.count);
	values[3] = CStringGetTextDatum(link.resource ? link.resource : "");
	nulls[3] = link.resource == NULL;
	values[4] = BoolGetDatum(link.inherited);
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(result), values, nulls));
}

bool
is_child_table(Oid relation)
{
	Relation table = table_open(relation, AccessShareLock);
	ParentLink link;
	bool found = parent_link_in(policy_of(table, "select"), &link);

	table_close(table, NoLock);
	return found;
}
