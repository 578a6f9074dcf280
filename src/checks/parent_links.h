/*
 * parent_links.h
 *	  Reading from a child table's policies how it is tied to its parent.
 */
#ifndef DEFAKTO_PARENT_LINKS_H
#define DEFAKTO_PARENT_LINKS_H

#include "nodes/primnodes.h"

#include "checks/foreign_keys.h"

/* The arguments of defakto_enforce_parent and defakto_parent_is_new. */
enum ParentArgument
{
	PARENT_ARG_FIRST,
	PARENT_ARG_RELATION,
	PARENT_ARG_COMMAND,
	PARENT_ARG_RESOURCE,
	PARENT_ARG_INHERITED,
	PARENT_ARG_KEY
};

typedef struct ParentLink
{
	SubLink *check; /* the sub-select, of which the child is relation 1 of the level above */
	Oid function;	/* the one beside it */
	Oid parent;
	int count;
	AttrNumber columns[INDEX_MAX_KEYS];
	AttrNumber parent_columns[INDEX_MAX_KEYS];
	char *resource; /* NULL under a personal parent */
	bool inherited; /* the resource is whatever the parent's is */
} ParentLink;

extern PGDLLEXPORT Datum defakto_enforce_parent(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum defakto_parent_is_new(PG_FUNCTION_ARGS);

BEGIN_PRIVATE
extern Node *policy_of(Relation table, const char *command);
extern bool parent_link_in(Node *policy, ParentLink *link);
extern bool is_child_table(Oid relation);
extern ForeignKey *parent_link_key(const ParentLink *link, List *keys);
extern NORETURN void report_missing_key(Oid child, const ParentLink *link);
END_PRIVATE

#endif
