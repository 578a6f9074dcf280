/*
 * reasons.h
 *	  Decisions in words.
 */
#ifndef DEFAKTO_REASONS_H
#define DEFAKTO_REASONS_H

#include "identity/identity.h"

BEGIN_PRIVATE
extern bool identity_sees_realm(const Identity *who, const pg_uuid_t *realm);
extern char *describe_allowance(const Member *member, const Action *action, const pg_uuid_t *realm);
extern char *describe_member(const Identity *asker, const Member *member, const pg_uuid_t *realm);
extern char *describe_need(const Member *member, const Action *action, const char *where);
extern char *describe_unknown_realm(const char *realm);
extern NORETURN void deny(const Identity *who, const Action *action, const pg_uuid_t *realm);
extern NORETURN void deny_unknown_realm(const Identity *who, const Action *action,
										const char *realm);
extern NORETURN void deny_everywhere(const Identity *who, const Action *action, bool has_realms);
extern NORETURN void deny_other_organization(const Identity *who, const Action *action);
extern NORETURN void deny_other_key(const Identity *who, const Action *action);
extern NORETURN void deny_no_member(const Identity *who, const Action *action);
END_PRIVATE

#endif
