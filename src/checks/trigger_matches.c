/*
 * trigger_matches.c
 *	  Comparing a stored trigger with the statement that should have made it.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "nodes/makefuncs.h"
#include "parser/parse_clause.h"
#include "parser/parse_collate.h"
#include "parser/parse_func.h"
#include "parser/parse_relation.h"
#include "parser/parser.h"
#include "utils/builtins.h"
#include "utils/rel.h"

#include "compat.h"

/* As CREATE TRIGGER stores it, with OLD and NEW in that order. */
static Node *
analyzed_condition(Relation table, Node *raw)
{
	ParseState *state = make_parsestate(NULL);
	const char *const rows[] = {"old", "new"};
	Node *condition;

	for (size_t i = 0; i < lengthof(rows); i++)
		addNSItemToQuery(state,
						 addRangeTableEntryForRelation(state, table, AccessShareLock,
													   makeAlias(rows[i], NIL), false, false),
						 false, true, true);
	condition = transformWhereClause(state, raw, EXPR_KIND_TRIGGER_WHEN, "WHEN");
	assign_expr_collations(state, condition);
	return condition;
}

static bool
trigger_matches(Relation table, const Trigger *stored, CreateTrigStmt *wanted)
{
	List *arguments = NIL;

	for (int i = 0; i < stored->tgnargs; i++)
		arguments = lappend(arguments, makeString(stored->tgargs[i]));

	return stored->tgtype ==
			   (wanted->timing | wanted->events | (wanted->row ? TRIGGER_TYPE_ROW : 0)) &&
		   stored->tgnattr == 0 && stored->tginitdeferred == wanted->initdeferred &&
		   stored->tgfoid == LookupFuncName(wanted->funcname, 0, NULL, false) &&
		   equal(arguments, wanted->args) &&
		   equal(stored->tgqual ? stringToNode(stored->tgqual) : NULL,
				 analyzed_condition(table, wanted->whenClause));
}

/*
 * defakto._trigger_differs(statement), for a statement without a column list. False if the table
 * has no such trigger of its own: a partition's is judged where it was created.
 */
PG_FUNCTION_INFO_V1(defakto_trigger_differs);
Datum
defakto_trigger_differs(PG_FUNCTION_ARGS)
{
	List *statements = raw_parser(text_to_cstring(PG_GETARG_TEXT_PP(0)), RAW_PARSE_DEFAULT);
	CreateTrigStmt *wanted =
		statements ? (CreateTrigStmt *) linitial_node(RawStmt, statements)->stmt : NULL;
	Relation table;
	TriggerDesc *triggers;
	bool differs = false;

	if (wanted == NULL || !IsA(wanted, CreateTrigStmt))
		elog(ERROR, "not a CREATE TRIGGER statement");

	table = table_openrv(wanted->relation, AccessShareLock);
	/* A lookup in the catalog may rebuild the table's own. */
	triggers = CopyTriggerDesc(table->trigdesc);
	for (int i = 0; triggers != NULL && i < triggers->numtriggers; i++)
	{
		const Trigger *stored = &triggers->triggers[i];

		if (!stored->tgisclone && strcmp(stored->tgname, wanted->trigname) == 0)
			differs = !trigger_matches(table, stored, wanted);
	}

	/* Thousands of tables are looked at in one transaction. */
	table_close(table, AccessShareLock);
	PG_RETURN_BOOL(differs);
}
