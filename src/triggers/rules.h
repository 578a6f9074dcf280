/*
 * rules.h
 *	  Which actions an operation on one of the extension's tables takes.
 */
#ifndef DEFAKTO_RULES_H
#define DEFAKTO_RULES_H

#include "utils/array.h"

#include "triggers/rows.h"

/* Actions of which any one will do. A NULL pointer stands for "only the system". */
typedef struct Need
{
	const char *spelling; /* separated by spaces */
	const char *first;	  /* the one that denials and the audit log name */
	ArrayType *actions;
} Need;

typedef struct Rule
{
	const Need *need;  /* of every row or, with a column, of one where that is NULL */
	AttrNumber column; /* whose value decides, if there are values */
	List *values;	   /* as text, */
	List *needs;	   /* and the Need of each */
} Rule;

BEGIN_PRIVATE
extern const Need *need_of(const char *spelling);
extern bool need_is_met(const Need *need, const pg_uuid_t *organization, const pg_uuid_t *realm);
extern void need_enforce(const Need *need, const pg_uuid_t *organization, const pg_uuid_t *realm);
extern const Rule *rule_parse(const JsonbValue *json, TupleDesc columns);
extern const Need *rule_need(const Rule *rule, const Row *row);
END_PRIVATE

#endif
