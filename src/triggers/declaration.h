/*
 * declaration.h
 *	  What defakto._guard declared of a table, worked out once.
 */
#ifndef DEFAKTO_DECLARATION_H
#define DEFAKTO_DECLARATION_H

#include "triggers/rules.h"

/* A resource that a row names in <resource>_id. */
typedef struct Parent
{
	const char *resource;
	AttrNumber column;
	const Need *read;
	bool must_read;
} Parent;

typedef struct Declaration
{
	/* The numbers of the columns, in the order of their keys in jsonb. */
	List *columns;
	List *logged_columns; /* all but the secret */

	const Rule *read;
	const Rule *create;
	const Rule *delete;
	const Rule **changes; /* by column number; NULL for a fixed column */
	const Need *update;	  /* to give a row another parent */
	const Need *report;	  /* stands in the log for a change that no principal may make */
	const char *realm_read;
	const char *previous;
	List *parents; /* nearest first */

	AttrNumber id;
	AttrNumber organization;
	AttrNumber realm;
	AttrNumber label;
} Declaration;

BEGIN_PRIVATE
extern const Declaration *declaration_of(const TriggerData *event);
END_PRIVATE

#endif
