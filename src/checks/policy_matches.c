/*
 * policy_matches.c
 *	  Comparing a stored policy with the statement that should have made it.
 *
 * The statement's clauses are analyzed as CREATE POLICY would, and both sides are printed by the
 * server. Their trees can differ where their meaning does not, as after a column was added to a
 * table that a sub-select reads.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_policy.h"
#include "parser/parse_clause.h"
#include "parser/parse_collate.h"
#include "parser/parse_relation.h"
#include "parser/parser.h"
#include "utils/acl.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
#include "utils/ruleutils.h"

#include "compat.h"

static char *
printed(Relation table, Node *clause)
{
	if (clause == NULL)
		return pstrdup("");
	return deparse_expression(
		clause, deparse_context_for(RelationGetRelationName(table), RelationGetRelid(table)), false,
		false);
}

static bool
clause_matches(Relation table, Node *raw, Relation catalog, HeapTuple policy, AttrNumber column)
{
	ParseState *state = make_parsestate(NULL);
	bool isnull;
	Datum stored = heap_getattr(policy, column, RelationGetDescr(catalog), &isnull);
	Node *wanted;

	addNSItemToQuery(
		state, addRangeTableEntryForRelation(state, table, AccessShareLock, NULL, false, false),
		false, true, true);
	wanted = transformWhereClause(state, raw, EXPR_KIND_POLICY, "POLICY");
	assign_expr_collations(state, wanted);
	return strcmp(printed(table, wanted),
				  printed(table, isnull ? NULL : stringToNode(TextDatumGetCString(stored)))) == 0;
}

static bool
is_for_everyone(Relation catalog, HeapTuple policy)
{
	bool isnull;
	ArrayType *roles = DatumGetArrayTypeP(
		heap_getattr(policy, Anum_pg_policy_polroles, RelationGetDescr(catalog), &isnull));

	return ARR_NDIM(roles) == 1 && *(Oid *) ARR_DATA_PTR(roles) == ACL_ID_PUBLIC;
}

static char
command_letter(const char *command)
{
	return strcmp(command, "select") == 0	? ACL_SELECT_CHR
		   : strcmp(command, "insert") == 0 ? ACL_INSERT_CHR
		   : strcmp(command, "update") == 0 ? ACL_UPDATE_CHR
		   : strcmp(command, "delete") == 0 ? ACL_DELETE_CHR
											: '*';
}

/* defakto._policy_matches(statement), for a statement without a TO clause. */
PG_FUNCTION_INFO_V1(defakto_policy_matches);
Datum
defakto_policy_matches(PG_FUNCTION_ARGS)
{
	List *statements = raw_parser(text_to_cstring(PG_GETARG_TEXT_PP(0)), RAW_PARSE_DEFAULT);
	CreatePolicyStmt *wanted =
		statements ? (CreatePolicyStmt *) linitial_node(RawStmt, statements)->stmt : NULL;
	Relation table;
	Relation catalog;
	ScanKeyData keys[2];
	SysScanDesc scan;
	HeapTuple policy;
	bool matches;

	if (wanted == NULL || !IsA(wanted, CreatePolicyStmt))
		elog(ERROR, "not a CREATE POLICY statement");

	table = table_openrv(wanted->table, AccessShareLock);
	catalog = table_open(PolicyRelationId, AccessShareLock);
	ScanKeyInit(&keys[0], Anum_pg_policy_polrelid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(RelationGetRelid(table)));
	ScanKeyInit(&keys[1], Anum_pg_policy_polname, BTEqualStrategyNumber, F_NAMEEQ,
				CStringGetDatum(wanted->policy_name));
	scan = systable_beginscan(catalog, PolicyPolrelidPolnameIndexId, true, NULL, 2, keys);
	policy = systable_getnext(scan);
	matches =
		HeapTupleIsValid(policy) &&
		((Form_pg_policy) GETSTRUCT(policy))->polcmd == command_letter(wanted->cmd_name) &&
		((Form_pg_policy) GETSTRUCT(policy))->polpermissive == wanted->permissive &&
		is_for_everyone(catalog, policy) &&
		clause_matches(table, wanted->qual, catalog, policy, Anum_pg_policy_polqual) &&
		clause_matches(table, wanted->with_check, catalog, policy, Anum_pg_policy_polwithcheck);
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);

	/* Thousands of tables are looked at in one transaction. */
	table_close(table, AccessShareLock);
	PG_RETURN_BOOL(matches);
}
