/*
 * declaration.c
 *	  What defakto._guard declared of a table, worked out once.
 *
 * A trigger has the declaration as its argument, in JSON. It is parsed on first use, and again
 * after the table's definition or triggers may have changed. It holds names of actions and numbers
 * of columns, and nothing of the access data.
 */
#include "postgres.h"

#include "utils/builtins.h"
#include "utils/hsearch.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "triggers/declaration.h"

typedef struct Parsed
{
	Oid trigger;
	Oid table; /* InvalidOid once it is out of date */
	MemoryContext context;
	const Declaration *declaration;
} Parsed;

static HTAB *parsed = NULL;

static char *
text_field(JsonbContainer *json, const char *name)
{
	return json_text(json_field(json, name));
}

static JsonbContainer *
container_field(JsonbContainer *json, const char *name)
{
	JsonbValue *value = json_field(json, name);

	if (value == NULL || value->type != jbvBinary)
		elog(ERROR, "the declaration has no \"%s\"", name);
	return value->val.binary.data;
}

/* Shorter names first. */
static bool
comes_before(const char *a, const char *b)
{
	return strlen(a) != strlen(b) ? strlen(a) < strlen(b) : strcmp(a, b) < 0;
}

static List *
columns_in_order(TupleDesc columns)
{
	List *numbers = NIL;

	for (int column = 1; column <= columns->natts; column++)
	{
		int place = 0;

		if (TupleDescAttr(columns, column - 1)->attisdropped)
			continue;
		while (place < list_length(numbers) &&
			   comes_before(column_name(columns, list_nth_int(numbers, place)),
							column_name(columns, column)))
			place++;
		numbers = list_insert_nth_int(numbers, place, column);
	}
	return numbers;
}

static List *
parse_parents(JsonbContainer *json, TupleDesc columns)
{
	JsonbContainer *names = container_field(json, "parents");
	List *parents = NIL;

	for (uint32 i = 0; i < JsonContainerSize(names); i++)
	{
		JsonbValue *name = getIthJsonbValueFromContainer(names, i);
		Parent *parent = palloc(sizeof(Parent));

		parent->resource = json_text(name);
		parent->column = column_named(columns, psprintf("%s_id", parent->resource));
		parent->read = need_of(psprintf("%s.read", parent->resource));
		parent->must_read = findJsonbValueFromContainer(container_field(json, "must_read"),
														JB_FARRAY, name) != NULL;
		parents = lappend(parents, parent);
	}
	return parents;
}

static const Declaration *
parse(const char *argument, TupleDesc columns)
{
	JsonbContainer *json =
		&DatumGetJsonbP(DirectFunctionCall1(jsonb_in, CStringGetDatum(argument)))->root;
	const char *resource = text_field(json, "resource");
	Declaration *table = palloc(sizeof(Declaration));

	*table = (Declaration){
		.columns = columns_in_order(columns),
		.read = rule_parse(json_field(json, "read"), columns),
		.create = rule_parse(json_field(json, "create"), columns),
		.delete = rule_parse(json_field(json, "delete"), columns),
		.changes = palloc0((columns->natts + 1) * sizeof(Rule *)),
		.update = need_of(psprintf("%s.update", resource)),
		.report = need_of(psprintf("%s.report", resource)),
		.realm_read = text_field(json, "realm_read"),
		.previous = text_field(json, "previous"),
		.parents = parse_parents(json, columns),
		.id = column_named(columns, "id"),
		.organization = column_named(columns, text_field(json, "organization")),
		.realm = column_named(columns, text_field(json, "realm")),
		.label = column_named(columns, text_field(json, "label")),
	};
	table->logged_columns = list_delete_int(list_copy(table->columns),
											column_named(columns, text_field(json, "secret")));
	for (int column = 1; column <= columns->natts; column++)
		table->changes[column] = rule_parse(
			json_field(container_field(json, "changes"), column_name(columns, column)), columns);
	return table;
}

static void
hear_relation(Datum arg, Oid relid)
{
	HASH_SEQ_STATUS each;
	Parsed *entry;

	hash_seq_init(&each, parsed);
	while ((entry = hash_seq_search(&each)) != NULL)
		if (!OidIsValid(relid) || entry->table == relid)
			entry->table = InvalidOid;
}

/* Good until the transaction ends. */
const Declaration *
declaration_of(const TriggerData *event)
{
	const Trigger *trigger = event->tg_trigger;
	const Declaration *declaration;
	MemoryContext context;
	MemoryContext caller;
	Parsed *entry;
	bool found;

	if (unlikely(parsed == NULL))
	{
		parsed = hash_create("defakto_rbac declarations", 32,
							 &(HASHCTL){.keysize = sizeof(Oid), .entrysize = sizeof(Parsed)},
							 HASH_ELEM | HASH_BLOBS);
		CacheRegisterRelcacheCallback(hear_relation, (Datum) 0);
	}
	entry = hash_search(parsed, &trigger->tgoid, HASH_FIND, NULL);
	if (likely(entry != NULL && entry->table == RelationGetRelid(event->tg_relation)))
		return entry->declaration;

	if (trigger->tgnargs != 1)
		elog(ERROR, "trigger \"%s\" has no declaration", trigger->tgname);
	context = AllocSetContextCreate(CurrentMemoryContext, "defakto_rbac declaration",
									ALLOCSET_SMALL_SIZES);
	caller = MemoryContextSwitchTo(context);
	declaration = parse(trigger->tgargs[0], RelationGetDescr(event->tg_relation));
	MemoryContextSwitchTo(caller);

	/* A call further up the stack may still be using the old one. */
	entry = hash_search(parsed, &trigger->tgoid, HASH_ENTER, &found);
	if (found)
		MemoryContextSetParent(entry->context, TopTransactionContext);
	MemoryContextSetParent(context, CacheMemoryContext);
	*entry = (Parsed){trigger->tgoid, RelationGetRelid(event->tg_relation), context, declaration};
	return declaration;
}
