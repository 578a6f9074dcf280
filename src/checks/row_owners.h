/*
 * row_owners.h
 *	  The organization or the user that a row of a protected table belongs to.
 */
#ifndef DEFAKTO_ROW_OWNERS_H
#define DEFAKTO_ROW_OWNERS_H

#include "cache/names.h"
#include "checks/foreign_keys.h"

typedef enum OwnerKind
{
	OWNER_NONE, /* the row is shared, the system's alone, or not protected */
	OWNER_ORGANIZATION,
	OWNER_USER
} OwnerKind;

/* Where a table says whose its rows are: in a column, or by a key to a parent. */
typedef struct Belonging
{
	Oid table;
	OwnerKind kind;
	AttrNumber column;
	Oid type;				  /* the column's key_type */
	const ForeignKey *key;	  /* in place of those two */
	struct Belonging *parent; /* of that key's target */
} Belonging;

typedef struct RowOwner
{
	OwnerKind kind;
	bool is_id; /* an organization's, or else it is spelt */
	pg_uuid_t id;
	Word spelling; /* an organization's key, or a user's name */
} RowOwner;

BEGIN_PRIVATE
extern Belonging *belonging_of(Oid table);
extern void row_owner(const Belonging *belonging, const StoredRow *row, Snapshot snapshot,
					  RowOwner *owner);
extern bool same_owner(const RowOwner *a, const RowOwner *b);
END_PRIVATE

#endif
