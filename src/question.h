/*
 * question.h
 *	  From the arguments of a question to the member and realm that it is about.
 */
#ifndef DEFAKTO_QUESTION_H
#define DEFAKTO_QUESTION_H

#include "identity.h"

/* An organization or realm as an argument names it: by text, by id, or not at all. */
typedef struct Reference
{
	text *name;
	const pg_uuid_t *id;
} Reference;

typedef struct Question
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
} Question;

BEGIN_PRIVATE
extern void require_may_ask(const Identity *asker, const Word *about);
extern void require_own_organization(const Identity *who, text *organization);
extern NORETURN void report_unknown_organization(text *name);
extern const pg_uuid_t *question_organization(Question *question, const Word *principal);
extern bool question_find_member(Question *question);
extern bool question_find_realm(Question *question, const pg_uuid_t *organization);
extern const char *question_realm_spelling(const Question *question);
END_PRIVATE

#endif
