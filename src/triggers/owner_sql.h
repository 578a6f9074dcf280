/*
 * owner_sql.h
 *	  Running a statement from a trigger, as a SECURITY DEFINER function would.
 */
#ifndef DEFAKTO_OWNER_SQL_H
#define DEFAKTO_OWNER_SQL_H

#include "commands/trigger.h"

#include "compat.h"

BEGIN_PRIVATE
extern Datum run_as_owner(const TriggerData *event, const char *statement, int count, Oid *types,
						  Datum *values, const char *nulls);
END_PRIVATE

#endif
