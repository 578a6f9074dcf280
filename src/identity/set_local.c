/*
 * set_local.c
 *	  Changing a setting with a real SET LOCAL statement, which Citus forwards to its workers.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "tcop/utility.h"
#include "utils/builtins.h"

#include "identity/set_local.h"

void
set_local(const char *name, const char *value)
{
	A_Const *argument = makeNode(A_Const);
	VariableSetStmt *set = makeNode(VariableSetStmt);
	PlannedStmt *statement = makeNode(PlannedStmt);

	argument->val.sval = *makeString(pstrdup(value));
	argument->location = -1;
	set->kind = VAR_SET_VALUE;
	set->name = pstrdup(name);
	set->args = list_make1(argument);
	set->is_local = true;
	statement->commandType = CMD_UTILITY;
	statement->utilityStmt = (Node *) set;

	ProcessUtility(statement, psprintf("SET LOCAL %s TO %s", name, quote_literal_cstr(value)),
				   false, PROCESS_UTILITY_QUERY, NULL, NULL, None_Receiver, NULL);
}
