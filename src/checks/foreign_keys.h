/*
 * foreign_keys.h
 *	  Following a foreign key to the row that it points at, beneath row security.
 */
#ifndef DEFAKTO_FOREIGN_KEYS_H
#define DEFAKTO_FOREIGN_KEYS_H

#include "executor/tuptable.h"
#include "utils/relcache.h"
#include "utils/snapshot.h"

#include "compat.h"

typedef struct ForeignKey
{
	Oid constraint;
	NameData name;
	Oid target;
	Oid index; /* the target's */
	bool validated;
	bool deferrable;
	bool deferred; /* initially */
	int count;
	AttrNumber columns[INDEX_MAX_KEYS];
	Oid types[INDEX_MAX_KEYS]; /* of those columns */
	AttrNumber target_columns[INDEX_MAX_KEYS];
	Oid operators[INDEX_MAX_KEYS];
} ForeignKey;

/* A row, and the table that stores it: never a partitioned one. */
typedef struct StoredRow
{
	Relation table;
	TupleTableSlot *slot;
} StoredRow;

BEGIN_PRIVATE
extern List *foreign_keys_of(Relation table);
extern bool foreign_key_values(const ForeignKey *key, TupleTableSlot *row, Datum *values);
extern bool foreign_key_differs(const ForeignKey *key, TupleTableSlot *a, TupleTableSlot *b);
extern bool foreign_key_follow(const ForeignKey *key, const Datum *values, Snapshot snapshot,
							   StoredRow *found);
extern bool stored_row_hold(StoredRow *row, Snapshot snapshot);
extern void stored_row_release(StoredRow *row);
extern Snapshot next_command_snapshot(void);
END_PRIVATE

#endif
