/*
 * partition_classes.c
 *	  Which partition of a table holds the acting organization's rows.
 */
#include "postgres.h"

#include "access/table.h"
#include "partitioning/partbounds.h"
#include "partitioning/partdesc.h"
#include "utils/partcache.h"
#include "utils/rel.h"

#include "model/keys.h"
#include "planner/partition_classes.h"

/* As a column of this type holds it. False if there is none, or no such column could name it. */
bool
acting_organization_as(Oid type, const AccessSnapshot *snapshot, Datum *value)
{
	const Member *member = acting_member(snapshot->identity);

	return member != NULL && value_from_organization(type, &member->organization, value);
}

/* Negative if no bound takes the value. */
static int
bound_index(PartitionKey key, PartitionBoundInfo bounds, Datum value)
{
	bool isnull = false;
	bool is_equal = false;
	int offset;

	if (key->strategy == PARTITION_STRATEGY_HASH)
		return bounds->indexes[compute_partition_hash_value(1, key->partsupfunc, key->partcollation,
															&value, &isnull) %
							   bounds->nindexes];
	if (key->strategy == PARTITION_STRATEGY_RANGE)
	{
		offset = partition_range_datum_bsearch(key->partsupfunc, key->partcollation, bounds, 1,
											   &value, &is_equal);
		return bounds->indexes[offset + 1];
	}
	offset = partition_list_bsearch(key->partsupfunc, key->partcollation, bounds, value, &is_equal);
	return offset >= 0 && is_equal ? bounds->indexes[offset] : -1;
}

/* Of a locked table whose partition key is its organization column. InvalidOid if none does. */
Oid
acting_partition(Oid relid, const AccessSnapshot *snapshot)
{
	Relation table = table_open(relid, NoLock);
	PartitionKey key = RelationGetPartitionKey(table);
	Oid partition = InvalidOid;
	Datum value;

	if (acting_organization_as(key_type(key->parttypid[0], key->parttypcoll[0]), snapshot, &value))
	{
		PartitionDesc partitions = RelationGetPartitionDesc(table, true);
		int index = -1;

		if (partitions->nparts > 0)
		{
			index = bound_index(key, partitions->boundinfo, value);
			index = index >= 0 ? index : partitions->boundinfo->default_index;
		}
		partition = index >= 0 ? partitions->oids[index] : InvalidOid;
	}
	table_close(table, NoLock);
	return partition;
}
