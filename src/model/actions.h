/*
 * actions.h
 *	  The permission table: actions, and the built-in roles that have them.
 */
#ifndef DEFAKTO_ACTIONS_H
#define DEFAKTO_ACTIONS_H

#include "nodes/pg_list.h"
#include "utils/array.h"

#include "compat.h"

/* No service account has this action, whatever its minimum role. */
#define CREATE_ACCOUNT "service_account.create"

/* The built-in organization roles. Each has all that the one before has. */
typedef enum Rank
{
	RANK_NONE,
	RANK_AUDITOR,
	RANK_OPERATOR,
	RANK_MANAGER,
	RANK_ADMINISTRATOR,
	RANK_OWNER
} Rank;

typedef struct Action
{
	const char *name;
	int number; /* its place in the ActionTable */
	Rank minimum;
	bool realm_admin; /* a Realm Admin has it in their realm */
	bool in_realms;	  /* it can concern a realm: it is a Realm Admin's, or custom */
	bool users_only;  /* no service account has it, whatever its role */
} Action;

typedef struct ActionTable
{
	int count;
	Action items[FLEXIBLE_ARRAY_MEMBER]; /* by name */
} ActionTable;

BEGIN_PRIVATE
extern Rank rank_of(const char *role);
extern const ActionTable *action_table(void);
extern const Action *action_find(const char *name);
extern const Action *action_named(text *name);
extern List *actions_named(ArrayType *names);
extern const Action *first_action(List *actions);
END_PRIVATE

#endif
