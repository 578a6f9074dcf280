/*
 * group_syncs.h
 *	  Whether a token says that its subject has left a group.
 */
#ifndef DEFAKTO_GROUP_SYNCS_H
#define DEFAKTO_GROUP_SYNCS_H

#include "datatype/timestamp.h"
#include "utils/array.h"

#include "cache/names.h"

BEGIN_PRIVATE
extern bool groups_await_sync(const Word *principal, const pg_uuid_t *organization,
							  const char *source, TimestampTz issued_at, ArrayType *external_ids);
END_PRIVATE

#endif
