/*
 * decision.h
 *	  Who may do what. Everything else asks here.
 */
#ifndef DEFAKTO_DECISION_H
#define DEFAKTO_DECISION_H

#include "model/members.h"

/* Which realm roles count. */
typedef enum Tenure
{
	TENURE_CURRENT, /* those that have not expired */
	TENURE_LASTING	/* those that never will */
} Tenure;

/* A run of a Member's grants: all of them for one realm. */
typedef struct GrantRange
{
	const RealmGrant *begin;
	const RealmGrant *end;
} GrantRange;

BEGIN_PRIVATE
extern bool role_allows(const Role *role, const Action *action, bool service_account);
extern bool grant_is_current(const RealmGrant *grant);
extern bool grant_allows(const Member *member, const RealmGrant *grant, const Action *action);
extern GrantRange grants_in(const Member *member, const pg_uuid_t *realm);
extern bool member_holds(const Member *member, const Action *action, const pg_uuid_t *realm,
						 Tenure tenure);
extern bool member_may(const Member *member, const Action *action, const pg_uuid_t *realm);
extern bool member_may_any(const Member *member, List *actions, const pg_uuid_t *realm);
extern bool member_sees_realm(const Member *member, const pg_uuid_t *realm);
extern ArrayType *member_realms(const Member *member, List *actions);
END_PRIVATE

#endif
