/*
 * arguments.h
 *	  From the arguments of a question to the member and realm that it is about.
 */
#ifndef DEFAKTO_ARGUMENTS_H
#define DEFAKTO_ARGUMENTS_H

#include "identity/identity.h"

/* An organization or realm as an argument names it: by text, by id, or not at all. */
typedef struct Reference
{
	text *name;
	const pg_uuid_t *id;
} Reference;

typedef struct CheckArgs
{
	/* What is asked. */
	const Identity *asker;
	text *principal;
	const Action *action;
	Reference organization;
	Reference realm;

	/* What that turned out to mean. */
	const Member *member;	   /* NULL if unknown */
	const pg_uuid_t *realm_id; /* NULL if none was named, or it is unknown */
	pg_uuid_t parsed_realm;
} CheckArgs;

BEGIN_PRIVATE
extern void require_may_ask(const Identity *asker, const Word *about);
extern void require_own_organization(const Identity *who, text *organization);
extern NORETURN void report_unknown_organization(text *name);
extern const pg_uuid_t *args_organization(CheckArgs *args, const Word *principal);
extern bool args_find_named_member(CheckArgs *args, const Word *name);
extern bool args_find_member(CheckArgs *args);
extern bool args_find_realm(CheckArgs *args, const pg_uuid_t *organization);
extern const char *args_realm_spelling(const CheckArgs *args);
END_PRIVATE

#endif
