/*
 * held_nowhere.h
 *	  Refusing an UPDATE or DELETE by someone who holds its action nowhere.
 */
#ifndef DEFAKTO_HELD_NOWHERE_H
#define DEFAKTO_HELD_NOWHERE_H

#include "executor/execdesc.h"

#include "compat.h"

BEGIN_PRIVATE
extern void require_actions_somewhere(const QueryDesc *execution);
extern List *write_conditions(Relation table, CmdType command, Oid role, bool permissive);
END_PRIVATE

#endif
