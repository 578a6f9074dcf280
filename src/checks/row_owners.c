/*
 * row_owners.c
 *	  The organization or the user that a row of a protected table belongs to.
 *
 * The table's SELECT policy says where to look. Parents are read beneath row security, so callers
 * decide what may be revealed.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/partition.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "checks/funcexpr.h"
#include "checks/new_rows.h"
#include "checks/parent_links.h"
#include "checks/policies.h"
#include "checks/row_owners.h"
#include "checks/user_columns.h"
#include "model/keys.h"

static void
note_column(Belonging *belonging, OwnerKind kind, Node *argument)
{
	const Var *column = (Var *) strip_implicit_coercions(argument);

	while (IsA(column, RelabelType))
		column = (Var *) ((const RelabelType *) column)->arg;
	if (!IsA(column, Var) || !OidIsValid(key_type(column->vartype, column->varcollid)))
		return;
	belonging->kind = kind;
	belonging->column = column->varattno;
	belonging->type = key_type(column->vartype, column->varcollid);
}

static bool
find_column(Node *node, void *context)
{
	Belonging *belonging = context;

	if (node == NULL || IsA(node, Query))
		return false;
	if (is_call_of(node, defakto_permits) || is_call_of(node, defakto_permits_key) ||
		is_call_of(node, defakto_permits_or_new))
		note_column(belonging, OWNER_ORGANIZATION, lsecond(((FuncExpr *) node)->args));
	else if (is_call_of(node, defakto_is_user))
		note_column(belonging, OWNER_USER, linitial(((FuncExpr *) node)->args));
	return belonging->kind != OWNER_NONE || expression_tree_walker(node, find_column, context);
}

/* A partition that has no policies yet belongs as its table does. */
Belonging *
belonging_of(Oid table)
{
	Relation relation = table_open(table, AccessShareLock);
	Node *policy = policy_of(relation, "select");
	Belonging *belonging = palloc0(sizeof(Belonging));
	ParentLink link;

	check_stack_depth();
	belonging->table = table;
	if (policy == NULL && relation->rd_rel->relispartition)
		belonging = belonging_of(get_partition_parent(table, true));
	else if (parent_link_in(policy, &link))
	{
		belonging->key = parent_link_key(&link, foreign_keys_of(relation));
		if (belonging->key == NULL)
			report_missing_key(table, &link);
		belonging->parent = belonging_of(link.parent);
		belonging->kind = belonging->parent->kind;
	}
	else
		find_column(policy, belonging);
	table_close(relation, NoLock);
	return belonging;
}

/* The row may be in a partition, which numbers its columns in its own way. */
static bool
read_column(const Belonging *belonging, const StoredRow *row, AttrNumber column, Datum *value)
{
	bool isnull;

	if (RelationGetRelid(row->table) != belonging->table)
		column =
			get_attnum(RelationGetRelid(row->table), get_attname(belonging->table, column, false));
	*value = slot_getattr(row->slot, column, &isnull);
	return !isnull;
}

void
row_owner(const Belonging *belonging, const StoredRow *row, Snapshot snapshot, RowOwner *owner)
{
	Datum values[INDEX_MAX_KEYS];
	StoredRow parent;

	owner->kind = OWNER_NONE;
	if (belonging->key != NULL)
	{
		for (int i = 0; i < belonging->key->count; i++)
			if (!read_column(belonging, row, belonging->key->columns[i], &values[i]))
				return;
		if (!foreign_key_follow(belonging->key, values, snapshot, &parent))
			return;
		row_owner(belonging->parent, &parent, snapshot, owner);
		stored_row_release(&parent);
	}
	else if (belonging->kind != OWNER_NONE &&
			 read_column(belonging, row, belonging->column, values))
	{
		owner->kind = belonging->kind;
		owner->is_id = owner->kind == OWNER_ORGANIZATION && belonging->type == UUIDOID;
		if (owner->is_id)
			owner->id = *DatumGetUUIDP(values[0]);
		else
			value_spell(&owner->spelling, belonging->type, values[0]);
	}
}

/* A key that is a uuid is also the id, whether or not the organization exists yet. */
static bool
is_key_of(const Word *key, const pg_uuid_t *organization)
{
	const char *its_key = organization_key(organization);

	return strcmp(key->data, its_key ? its_key : id_to_cstring(organization)) == 0;
}

/* Uses the cache. */
bool
same_owner(const RowOwner *a, const RowOwner *b)
{
	if (a->kind != b->kind || a->kind == OWNER_NONE)
		return false;
	if (a->is_id == b->is_id)
		return a->is_id ? same_id(&a->id, &b->id) : same_word(&a->spelling, &b->spelling);
	return a->is_id ? is_key_of(&b->spelling, &a->id) : is_key_of(&a->spelling, &b->id);
}
