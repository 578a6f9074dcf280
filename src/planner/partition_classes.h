/*
 * partition_classes.h
 *	  Which partition of a table holds the acting organization's rows.
 */
#ifndef DEFAKTO_PARTITION_CLASSES_H
#define DEFAKTO_PARTITION_CLASSES_H

#include "checks/access_snapshot.h"

BEGIN_PRIVATE
extern bool acting_organization_as(Oid type, const AccessSnapshot *snapshot, Datum *value);
extern Oid acting_partition(Oid relid, const AccessSnapshot *snapshot);
END_PRIVATE

#endif
