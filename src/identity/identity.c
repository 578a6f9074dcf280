/*
 * identity.c
 *	  Who is acting.
 *
 * The identity follows from two settings and the session's role. Anyone can change the settings, so
 * they are judged when used. A token is in force while a third (see verified.c) vouches for exactly
 * the principal that is set, and only then is a token gateway believed. What is kept here only
 * saves working it out again while none of those, and no access data, has changed.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/guc.h"

#include "cache/cache.h"
#include "identity/identity.h"
#include "identity/verified.h"
#include "model/decision.h"
#include "model/realms.h"

static char *principal_setting = NULL;
static char *organization_setting = NULL;

static Identity identity;
static TokenTerms token;	 /* if identity.by_token */
static bool token_withdrawn; /* its key is gone */
static struct
{
	bool valid;
	bool outline; /* its member has no realm roles */
	uint64 epoch;
	Oid role;
	Oid restricted_to;
} resolved;

static void
assign_setting(const char *value, void *extra)
{
	resolved.valid = false;
}

static void
define_setting(const char *name, const char *description, char **variable)
{
	DefineCustomStringVariable(name, description, NULL, variable, "", PGC_USERSET, 0, NULL,
							   assign_setting, NULL);
}

void
identity_init(void)
{
	define_setting(PRINCIPAL_SETTING, "Sets the principal that a gateway acts for.",
				   &principal_setting);
	define_setting(ORGANIZATION_SETTING,
				   "Sets the organization that the session acts in, by name or id.",
				   &organization_setting);
	signers_init();
	verified_init(assign_setting);
}

/* The role whose code a security-restricted operation is running, if one is. */
static inline Oid
restricted_to(void)
{
	return InSecurityRestrictedOperation() ? GetUserId() : InvalidOid;
}

/* REFRESH MATERIALIZED VIEW and its like run another role's code, which gets none of our trust. */
static const DbRoleAccess *
session_access(void)
{
	static const DbRoleAccess none = {ACCESS_NONE};
	const DbRoleAccess *access = db_role_access(GetOuterUserId());

	if (InSecurityRestrictedOperation() &&
		(access->kind != ACCESS_LOGIN || GetUserId() != GetOuterUserId()))
		return &none;
	return access;
}

static void
refuse_claim(const DbRoleAccess *access)
{
	const char *role = GetUserNameFromId(GetOuterUserId(), false);

	ereport(ERROR,
			(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
			 errmsg("permission denied to act for a principal"),
			 InSecurityRestrictedOperation()
				 ? errdetail("Nobody is a gateway inside a security-restricted operation.")
			 : access->kind == ACCESS_LOGIN
				 ? errdetail("Role \"%s\" always acts as \"%s\".", role, access->principal.data)
				 : errdetail("Role \"%s\" is not a gateway.", role),
			 errhint("Leave defakto.principal unset, or use a role that a superuser has passed to "
					 "defakto.grant_gateway().")));
}

static void
refuse_unverified(void)
{
	ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
					errmsg("permission denied to act for a principal"),
					errdetail("Role \"%s\" is a token gateway, and acts only by token.",
							  GetUserNameFromId(GetOuterUserId(), false)),
					errhint("Call defakto.act_with_token(), and leave defakto.principal alone.")));
}

/* Follows cache_refresh. */
void
require_may_use_tokens(void)
{
	const DbRoleAccess *access = session_access();

	if (access->kind == ACCESS_NONE || access->kind == ACCESS_LOGIN)
		refuse_claim(access);
}

static void
resolve_token(const char *principal, const char *setting)
{
	Verified verified;

	identity.by_token = identity.confined = false;
	if (principal[0] == '\0' || setting[0] == '\0')
		return;
	verified = verified_read(setting);
	if (strcmp(verified.principal, principal) != 0)
		return;
	token = verified.terms;
	token_withdrawn = verified_signer(&verified) == NULL;
	identity.by_token = true;
	identity.confined = token.bound;
}

/* The one organization that the session may act in, or NULL if it may act in any. */
static const pg_uuid_t *
binding(const DbRoleAccess *access)
{
	if (identity.confined)
		return &token.organization;
	return access->kind == ACCESS_LOGIN && access->bound ? &access->organization : NULL;
}

static void
resolve_organization(const DbRoleAccess *access, const char *name)
{
	const pg_uuid_t *bound_to = binding(access);

	identity.names_organization = name[0] != '\0';
	identity.organization = name[0] ? organization_find(name, (int) strlen(name)) : NULL;

	if (bound_to == NULL)
		return;
	/* Under a token, the organization may have been deleted since its id was set. */
	if (identity.names_organization &&
		(identity.organization == NULL || !same_id(identity.organization, bound_to)) &&
		!(identity.confined && strcmp(name, id_to_cstring(bound_to)) == 0))
		ereport(ERROR,
				(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				 errmsg("permission denied to act in organization \"%s\"", name),
				 identity.confined ? errdetail("The token is bound to another organization.")
								   : errdetail("Role \"%s\" is bound to another organization.",
											   GetUserNameFromId(GetOuterUserId(), false)),
				 errhint("Leave defakto.organization unset.")));
	identity.names_organization = true;
	identity.organization = bound_to;
}

static const Identity *
resolve(const char *principal, const char *organization, const char *verified, bool outline)
{
	const DbRoleAccess *access;

	resolved.valid = false;
	access = session_access();
	identity.serial++;
	identity.access = access->kind;
	identity.acting = principal[0] != '\0' || access->kind == ACCESS_LOGIN;
	identity.member = NULL;
	identity.ambiguous = false;

	resolve_token(principal, verified);
	if (principal[0] != '\0')
	{
		if (access->kind == ACCESS_NONE || access->kind == ACCESS_LOGIN)
			refuse_claim(access);
		if (access->kind == ACCESS_TOKEN_GATEWAY && !identity.by_token)
			refuse_unverified();
		word_principal(&identity.principal, principal, (int) strlen(principal));
	}
	else if (access->kind == ACCESS_LOGIN)
		identity.principal = access->principal;

	resolve_organization(access, organization);

	if (identity.acting && identity.organization != NULL)
		identity.member =
			(outline ? member_outline : member_find)(&identity.principal, identity.organization);
	else if (identity.acting && !identity.names_organization)
	{
		const Member *member = outline ? member_outline(&identity.principal, NULL)
									   : member_anywhere(&identity.principal);

		identity.ambiguous = member != NULL && member->has_several;
		identity.member = identity.ambiguous ? NULL : member;
	}
	return &identity;
}

/* The identity that these values of the settings would give. Follows cache_refresh. */
const Identity *
identity_resolve(const char *principal, const char *organization, const char *verified)
{
	return resolve(principal, organization, verified, false);
}

static inline const Identity *
current(bool outline)
{
	cache_refresh();
	if (unlikely(!resolved.valid || db_roles_are_stale || resolved.epoch != cache_epoch ||
				 resolved.role != GetOuterUserId() || resolved.restricted_to != restricted_to() ||
				 (resolved.outline && !outline)))
	{
		resolve(principal_setting ? principal_setting : "",
				organization_setting ? organization_setting : "", verified_setting, outline);
		resolved.epoch = cache_epoch;
		resolved.role = GetOuterUserId();
		resolved.restricted_to = restricted_to();
		resolved.outline = outline;
		resolved.valid = true;
	}
	if (identity.by_token)
		verified_require_fresh(token.expires, token_withdrawn);
	return &identity;
}

/*
 * Starts a decision: brings the cache up to date and says who is acting. The result, like all
 * pointers from the cache, is good until the next call.
 */
const Identity *
identity_current(void)
{
	return current(false);
}

/*
 * The same, for a caller that asks for no action or only for this one. The member's realm roles may
 * be left out where they could add nothing. Whoever changes their own, one after another, would
 * otherwise load them all again for each.
 */
const Identity *
identity_needing(const char *action_name)
{
	const Identity *who = current(true);
	const Action *action;

	if (action_name == NULL || !resolved.outline || who->member == NULL)
		return who;
	action = action_find(action_name);
	return action != NULL && member_may(who->member, action, NULL) ? who : current(false);
}

void
report_several_organizations(const char *principal, const char *hint)
{
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("\"%s\" is a member of several organizations", principal),
					errhint("%s", hint)));
}

/* NULL if nobody is acting, or a name that is no member of the session's organization. */
const Member *
acting_member(const Identity *who)
{
	if (unlikely(who->ambiguous))
		report_several_organizations(
			who->principal.data,
			who->by_token
				? "Name one, as the argument after the token."
				: "Name one, with defakto.act_as(principal, organization) or in defakto.organization.");
	return who->member;
}

PG_FUNCTION_INFO_V1(defakto_is_system);
Datum
defakto_is_system(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(identity_is_system(identity_needing(NULL)));
}

/* The role that the identity follows: unlike current_user, the same inside SECURITY DEFINER. */
PG_FUNCTION_INFO_V1(defakto_session_role);
Datum
defakto_session_role(PG_FUNCTION_ARGS)
{
	PG_RETURN_TEXT_P(cstring_to_text(GetUserNameFromId(GetOuterUserId(), false)));
}

/* The organization that a login or a token is confined to, or NULL. */
PG_FUNCTION_INFO_V1(defakto_bound_organization);
Datum
defakto_bound_organization(PG_FUNCTION_ARGS)
{
	const Identity *who = identity_current();

	if (binding(session_access()) == NULL)
		PG_RETURN_NULL();
	return id_to_datum(who->organization);
}
