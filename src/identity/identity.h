/*
 * identity.h
 *	  Who is acting.
 */
#ifndef DEFAKTO_IDENTITY_H
#define DEFAKTO_IDENTITY_H

#include "identity/db_roles.h"
#include "model/members.h"

#define PRINCIPAL_SETTING "defakto.principal"
#define ORGANIZATION_SETTING "defakto.organization"

typedef struct Identity
{
	uint64 serial; /* differs whenever the rest, or any access data, may */
	AccessKind access;
	bool acting; /* there is a principal, whether or not it is a member of anything */
	Word principal;
	bool names_organization;	   /* a setting or the login names one, */
	const pg_uuid_t *organization; /* and this is it, if it exists */
	const Member *member;		   /* read it through acting_member */
	bool ambiguous;				   /* the principal has several organizations, and none is named */
	bool by_token;				   /* the principal is the subject of a verified token, */
	bool confined;				   /* which gives no access outside the organization */
} Identity;

BEGIN_PRIVATE
extern void identity_init(void);
extern const Identity *identity_current(void);
extern const Identity *identity_needing(const char *action_name);
extern const Identity *identity_resolve(const char *principal, const char *organization,
										const char *verified);
extern void require_may_use_tokens(void);
extern NORETURN void report_several_organizations(const char *principal, const char *hint);
extern const Member *acting_member(const Identity *who);
END_PRIVATE

static inline bool
identity_is_system(const Identity *identity)
{
	return identity->access == ACCESS_SYSTEM && !identity->acting;
}

#endif
