/*
 * records.h
 *	  Finding a record of the extension's by its id, and judging the caller on it.
 */
#ifndef DEFAKTO_RECORDS_H
#define DEFAKTO_RECORDS_H

#include "triggers/rules.h"

/* The columns that say where a record is, and that its children inherit. */
typedef enum Place
{
	PLACE_ORGANIZATION,
	PLACE_TRUST_DOMAIN,
	PLACE_REALM
} Place;

#define PLACES (PLACE_REALM + 1)

typedef struct Record
{
	const char *resource;
	const pg_uuid_t *id;
	bool found;
	bool has[PLACES];			 /* its table has the column, or it is itself such a place */
	const pg_uuid_t *in[PLACES]; /* NULL if the value is */
} Record;

BEGIN_PRIVATE
extern const char *const place_columns[PLACES];

extern char *resource_in_words(const char *resource);
extern bool record_exists(const char *resource, const pg_uuid_t *id);
extern Record record_lock(const TriggerData *event, const char *resource, const pg_uuid_t *id);
extern bool record_permits(const Record *record, const Need *need, const Need *read);
END_PRIVATE

#endif
