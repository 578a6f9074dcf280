/*
 * json_tree.h
 *	  JSON from outside, read without regard to the database's encoding.
 */
#ifndef DEFAKTO_JSON_TREE_H
#define DEFAKTO_JSON_TREE_H

#include "common/jsonapi.h"

#include "compat.h"

/* May hold NULs. Text is in UTF-8, or claims to be. NULL data is "none". */
typedef struct Bytes
{
	const char *data;
	int len;
} Bytes;

/* A value. What it holds comes right after it: an array's elements, an object's names and values.
 */
typedef struct JsonNode
{
	JsonTokenType type;
	int size;	/* in nodes, with all that it holds */
	Bytes text; /* of a string without quotes and escapes; of another scalar as written */
} JsonNode;

#define foreach_json(child, parent)                                                                \
	for (const JsonNode *(child) = (parent) + 1; (child) < (parent) + (parent)->size;              \
		 (child) += (child)->size)

BEGIN_PRIVATE
extern const JsonNode *json_read_object(Bytes json);
extern const JsonNode *json_find(const JsonNode *object, Bytes name);
extern bool json_includes(const JsonNode *value, const JsonNode *wanted);
extern Bytes utf8_from_server(const char *string);
extern char *utf8_to_server(Bytes utf8);
extern char *json_for_message(const JsonNode *value);
END_PRIVATE

static inline Bytes
bytes_of(const char *string)
{
	return (Bytes){string, (int) strlen(string)};
}

static inline bool
same_bytes(Bytes a, Bytes b)
{
	return a.len == b.len && (a.len == 0 || memcmp(a.data, b.data, a.len) == 0);
}

static inline const JsonNode *
json_member(const JsonNode *object, const char *name)
{
	return json_find(object, bytes_of(name));
}

static inline bool
json_is(const JsonNode *value, JsonTokenType type)
{
	return value != NULL && value->type == type;
}

static inline bool
json_is_absent(const JsonNode *value)
{
	return value == NULL || value->type == JSON_TOKEN_NULL;
}

static inline bool
json_is_text(const JsonNode *value, const char *string)
{
	return json_is(value, JSON_TOKEN_STRING) && same_bytes(value->text, bytes_of(string));
}

/* Whether the value is this string, or an array that has it. */
static inline bool
json_has_text(const JsonNode *value, Bytes string)
{
	return json_includes(value, &(JsonNode){JSON_TOKEN_STRING, 1, string});
}

#endif
