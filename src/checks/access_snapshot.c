/*
 * access_snapshot.c
 *	  Who is acting and what they hold, as of one moment.
 *
 * The cache follows every change, and its pointers last for one decision. A snapshot is a private
 * copy of all that decision.c reads: the identity, its member, the member's roles and the
 * permission table. Expiry is judged as it is taken, so nothing in it depends on a clock.
 *
 * Executions share the latest snapshot for as long as it is true, and snapshots share one copy of
 * the permission table. Each is freed when its last holder lets go.
 */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "cache/cache.h"
#include "cache/clock.h"
#include "checks/access_snapshot.h"
#include "model/decision.h"

/* A snapshot that has gathered more than these is not shared any further. */
#define MAX_SHARED_SCOPES 64

typedef struct ActionsCopy
{
	MemoryContext context;
	int holders;
	uint64 generation; /* of the cache that it is a copy of; 0 for another process's */
	const ActionTable *table;
} ActionsCopy;

/*
 * One traversal copies, serializes and restores, so that the three cannot disagree. While an image
 * is read, the pointers in a piece are another process's: they are compared, and never followed.
 */
typedef struct Copier
{
	MemoryContext context;
	StringInfo out; /* if set, each piece is also written here */
	bool restoring;
	const char *in; /* where pieces then come from */
} Copier;

static AccessSnapshot *latest = NULL;
static ActionsCopy *latest_actions = NULL;
static uint64 last_serial = 0;

#define COPY(copier, piece, size) copy_piece(copier, piece, (copier)->restoring ? 0 : (size))

static void *
copy_piece(Copier *copier, const void *piece, Size size)
{
	if (copier->restoring)
	{
		memcpy(&size, copier->in, sizeof(size));
		piece = copier->in + sizeof(size);
		copier->in += sizeof(size) + size;
	}
	if (piece == NULL)
		elog(ERROR, "a piece of an access snapshot is missing");
	if (copier->out != NULL)
	{
		appendBinaryStringInfo(copier->out, (const char *) &size, sizeof(size));
		appendBinaryStringInfo(copier->out, piece, (int) size);
	}
	return memcpy(MemoryContextAlloc(copier->context, size), piece, size);
}

static const char *
copy_string(Copier *copier, const char *string)
{
	return string ? COPY(copier, string, strlen(string) + 1) : NULL;
}

static const Role *
copy_role(Copier *copier, const Role *original)
{
	Role *role = COPY(copier, original, sizeof(Role));

	role->name = copy_string(copier, role->name);
	role->title = copy_string(copier, role->title);
	if (role->actions != NULL)
		role->actions =
			COPY(copier, role->actions,
				 offsetof(Bitmapset, words) + role->actions->nwords * sizeof(bitmapword));
	return role;
}

static void
copy_organization_roles(Copier *copier, Member *member)
{
	GroupRole *roles;
	const Role *role = NULL;

	member->role = copy_role(copier, member->role);
	member->holds = member->group_role_count > 0 ? copy_role(copier, member->holds) : member->role;
	if (member->group_names != NULL)
		member->group_names = COPY(copier, member->group_names, member->group_names_size);
	if (member->group_role_count == 0)
		return;

	roles = COPY(copier, member->group_roles, member->group_role_count * sizeof(GroupRole));
	for (int i = 0; i < member->group_role_count; i++)
	{
		bool same_role = i > 0 && roles[i].role == role;

		role = roles[i].role;
		roles[i].role = same_role ? roles[i - 1].role : copy_role(copier, role);
	}
	member->group_roles = roles;
}

static Member *
copy_member(Copier *copier, const Member *original)
{
	Member *member = COPY(copier, original,
						  offsetof(Member, grants) + original->grant_count * sizeof(RealmGrant));
	const Role *role = NULL;

	member->name = copy_string(copier, member->name);
	copy_organization_roles(copier, member);
	for (int i = 0; i < member->grant_count; i++)
	{
		RealmGrant *grant = &member->grants[i];
		bool same_role = i > 0 && grant->role == role;

		role = grant->role;
		grant->role = same_role ? grant[-1].role : copy_role(copier, role);
	}
	return member;
}

static Identity *
copy_identity(Copier *copier, const Identity *original)
{
	Identity *identity = COPY(copier, original, sizeof(Identity));

	if (identity->organization != NULL)
		identity->organization = COPY(copier, identity->organization, sizeof(pg_uuid_t));
	if (identity->member != NULL)
		identity->member = copy_member(copier, identity->member);
	return identity;
}

static const ActionTable *
copy_table(Copier *copier, const ActionTable *original)
{
	ActionTable *table =
		COPY(copier, original, offsetof(ActionTable, items) + original->count * sizeof(Action));

	for (int i = 0; i < table->count; i++)
		table->items[i].name = copy_string(copier, table->items[i].name);
	return table;
}

/* Its context goes with the caller's, until it is whole and is given another parent. */
static ActionsCopy *
new_actions(Copier *copier, const ActionTable *table)
{
	ActionsCopy *actions;

	copier->context =
		AllocSetContextCreate(CurrentMemoryContext, "defakto_rbac actions", ALLOCSET_SMALL_SIZES);
	actions = MemoryContextAllocZero(copier->context, sizeof(ActionsCopy));
	actions->context = copier->context;
	actions->table = copy_table(copier, table);
	MemoryContextSetParent(actions->context, TopMemoryContext);
	return actions;
}

static void
release_actions(ActionsCopy *actions)
{
	if (actions != NULL && --actions->holders == 0)
		MemoryContextDelete(actions->context);
}

static ActionsCopy *
current_actions(void)
{
	if (latest_actions == NULL || latest_actions->generation != cache_generation)
	{
		ActionsCopy *actions = new_actions(&(Copier){0}, action_table());

		release_actions(latest_actions);
		latest_actions = actions;
		actions->generation = cache_generation;
		actions->holders = 1;
	}
	return latest_actions;
}

static AccessSnapshot *
new_snapshot(Copier *copier, const Identity *identity, ActionsCopy *actions)
{
	AccessSnapshot *snapshot;

	copier->context =
		AllocSetContextCreate(CurrentMemoryContext, "defakto_rbac snapshot", ALLOCSET_SMALL_SIZES);
	snapshot = MemoryContextAllocZero(copier->context, sizeof(AccessSnapshot));
	snapshot->serial = ++last_serial;
	snapshot->context = copier->context;
	snapshot->identity = copy_identity(copier, identity);
	snapshot->actions = actions;
	actions->holders++;
	MemoryContextSetParent(snapshot->context, TopMemoryContext);
	return snapshot;
}

/* Makes each grant lasting or long expired. Returns when the first that is current would end. */
static TimestampTz
judge_expiry(Member *member)
{
	TimestampTz next = DT_NOEND;

	for (int i = 0; member != NULL && i < member->grant_count; i++)
	{
		RealmGrant *grant = &member->grants[i];
		bool current = grant_is_current(grant);

		if (current)
			next = Min(next, grant->expires);
		grant->expires = current ? DT_NOEND : DT_NOBEGIN;
	}
	return next;
}

/* As of now. Unless it is held, it is good until the next call. */
AccessSnapshot *
snapshot_current(void)
{
	const Identity *who = identity_current();
	AccessSnapshot *snapshot;

	if (latest != NULL && latest->identity->serial == who->serial &&
		(latest->next_expiry == DT_NOEND || latest->next_expiry > statement_start()) &&
		list_length(latest->scopes) <= MAX_SHARED_SCOPES)
		return latest;

	snapshot = new_snapshot(&(Copier){0}, who, current_actions());
	snapshot->next_expiry = judge_expiry(unconstify(Member *, snapshot->identity->member));
	snapshot_hold(snapshot);
	snapshot_release(latest);
	latest = snapshot;
	return snapshot;
}

/* Both take NULL. */
void
snapshot_hold(AccessSnapshot *snapshot)
{
	if (snapshot != NULL)
		snapshot->holders++;
}

void
snapshot_release(AccessSnapshot *snapshot)
{
	if (snapshot == NULL || --snapshot->holders > 0)
		return;
	release_actions(snapshot->actions);
	MemoryContextDelete(snapshot->context);
}

const ActionTable *
snapshot_action_table(const AccessSnapshot *snapshot)
{
	return snapshot->actions->table;
}

static const Action *
as_it_was(const AccessSnapshot *snapshot, const Action *action)
{
	const ActionTable *table = snapshot->actions->table;

	if (likely(snapshot->actions->generation == cache_generation))
		return &table->items[action->number];
	for (int i = 0; i < table->count; i++)
		if (strcmp(table->items[i].name, action->name) == 0)
			return &table->items[i];
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("unknown action \"%s\"", action->name),
					errdetail("It was defined after this statement began.")));
}

/* As action_named and actions_named. They follow cache_refresh, and last as the snapshot does. */
const Action *
snapshot_action(const AccessSnapshot *snapshot, text *name)
{
	return as_it_was(snapshot, action_named(name));
}

List *
snapshot_actions(const AccessSnapshot *snapshot, ArrayType *names)
{
	List *actions = actions_named(names);
	ListCell *each;

	foreach (each, actions)
		lfirst(each) = unconstify(Action *, as_it_was(snapshot, lfirst(each)));
	return actions;
}

/* For a parallel worker. The image, and the copies made on the way, are the current context's. */
bytea *
snapshot_serialize(const AccessSnapshot *snapshot)
{
	StringInfoData image;
	Copier copier = {CurrentMemoryContext, &image};

	initStringInfo(&image);
	copy_table(&copier, snapshot->actions->table);
	copy_identity(&copier, snapshot->identity);
	for (int i = 0; i < list_length(snapshot->scopes); i++)
		copy_piece(&copier, list_nth(snapshot->scopes, i), VARSIZE(list_nth(snapshot->scopes, i)));
	return cstring_to_text_with_len(image.data, image.len);
}

/* The caller must hold the result. */
AccessSnapshot *
snapshot_restore(const bytea *image)
{
	Copier copier = {.restoring = true, .in = VARDATA(image)};
	ActionsCopy *actions = new_actions(&copier, NULL);
	AccessSnapshot *snapshot = new_snapshot(&copier, NULL, actions);
	MemoryContext caller = MemoryContextSwitchTo(snapshot->context);

	while (copier.in < (const char *) image + VARSIZE(image))
		snapshot->scopes = lappend(snapshot->scopes, copy_piece(&copier, NULL, 0));
	MemoryContextSwitchTo(caller);
	return snapshot;
}
