/*
 * audit_log.h
 *	  Appending to defakto.audit_log.
 */
#ifndef DEFAKTO_AUDIT_LOG_H
#define DEFAKTO_AUDIT_LOG_H

#include "commands/trigger.h"

#include "compat.h"

/* The columns that have no default, in the table's order. */
typedef enum LogField
{
	LOG_ORGANIZATION_ID,
	LOG_REALM_ID,
	LOG_PRINCIPAL,
	LOG_DB_ROLE,
	LOG_ACTION,
	LOG_TARGET_TABLE,
	LOG_TARGET_ID,
	LOG_TARGET,
	LOG_BEFORE,
	LOG_AFTER,
	LOG_READ_ACTION,
	LOG_REALM_READ_ACTION
} LogField;

#define LOG_FIELDS (LOG_REALM_READ_ACTION + 1)

/* Each value is a pg_uuid_t, text or Jsonb, or NULL. */
typedef const void *LogEntry[LOG_FIELDS];

BEGIN_PRIVATE
extern void audit_log_append(const TriggerData *event, const LogEntry entry);
END_PRIVATE

#endif
