/*
 * json_tree.c
 *	  JSON from outside, read without regard to the database's encoding.
 *
 * jsonb raises on \u0000, on a character that the database's encoding lacks and on a number out of
 * range, also where nobody would have read them. So the server's parser only checks the syntax and
 * finds the tokens. Strings stay in UTF-8 and are compared as bytes, and the few that become names
 * are converted one by one. No input makes anything here raise an error.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "common/string.h"
#include "lib/stringinfo.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"

#include "identity/json_tree.h"

/* The server's parser recurses, and must stay well within the smallest max_stack_depth. */
#define MAX_DEPTH 500

#define MAX_SHOWN 200

static JsonLexContext *
start_lexer(Bytes json)
{
#if PG_VERSION_NUM >= 170000
	return makeJsonLexContextCstringLen(NULL, json.data, json.len, PG_UTF8, false);
#else
	return makeJsonLexContextCstringLen(unconstify(char *, json.data), json.len, PG_UTF8, false);
#endif
}

static pg_wchar
code_unit(const char *escape)
{
	char digits[] = {escape[2], escape[3], escape[4], escape[5], '\0'};

	return (pg_wchar) strtoul(digits, NULL, 16);
}

/* The lexer has checked each escape. Half a surrogate pair comes out as invalid UTF-8. */
static Bytes
unescape(const char *from, const char *end)
{
	static const char letters[] = "bfnrt\"\\/";
	static const char meanings[] = "\b\f\n\r\t\"\\/";
	unsigned char *result;
	unsigned char *to;

	if (memchr(from, '\\', end - from) == NULL)
		return (Bytes){from, (int) (end - from)};

	to = result = palloc(end - from);
	while (from < end)
	{
		pg_wchar code;

		if (from[0] != '\\')
		{
			*to++ = *from++;
			continue;
		}
		if (from[1] != 'u')
		{
			*to++ = meanings[strchr(letters, from[1]) - letters];
			from += 2;
			continue;
		}
		code = code_unit(from);
		from += 6;
		if (is_utf16_surrogate_first(code) && from < end && from[0] == '\\' && from[1] == 'u' &&
			is_utf16_surrogate_second(code_unit(from)))
		{
			code = surrogate_pair_to_codepoint(code, code_unit(from));
			from += 6;
		}
		to += pg_utf_mblen(unicode_to_utf8(code, to));
	}
	return (Bytes){(char *) result, (int) (to - result)};
}

/* NULL unless the text, which a NUL must follow, is one object. The result points into the text. */
const JsonNode *
json_read_object(Bytes json)
{
	JsonLexContext *lexer = start_lexer(json);
	int capacity = 32;
	JsonNode *nodes = palloc(capacity * sizeof(JsonNode));
	int open[MAX_DEPTH];
	int depth = 0;
	int count = 0;

	/* The lexer would take a NUL after a backslash for an escape. */
	if (memchr(json.data, '\0', json.len) != NULL)
		return NULL;
	while (json_lex(lexer) == JSON_SUCCESS && lexer->token_type != JSON_TOKEN_END)
	{
		JsonTokenType type = lexer->token_type;
		Bytes text = {lexer->token_start, (int) (lexer->token_terminator - lexer->token_start)};

		if (type == JSON_TOKEN_COMMA || type == JSON_TOKEN_COLON)
			continue;
		if (type == JSON_TOKEN_OBJECT_END || type == JSON_TOKEN_ARRAY_END)
		{
			if (depth-- == 0)
				return NULL;
			nodes[open[depth]].size = count - open[depth];
			continue;
		}
		if (type == JSON_TOKEN_OBJECT_START || type == JSON_TOKEN_ARRAY_START)
		{
			if (depth == MAX_DEPTH)
				return NULL;
			open[depth++] = count;
		}
		else if (type == JSON_TOKEN_STRING)
			text = unescape(text.data + 1, text.data + text.len - 1);

		if (count == capacity)
		{
			capacity *= 2;
			nodes = repalloc(nodes, capacity * sizeof(JsonNode));
		}
		nodes[count++] = (JsonNode){type, 1, text};
	}

	if (count == 0 || nodes[0].type != JSON_TOKEN_OBJECT_START ||
		pg_parse_json(start_lexer(json), &nullSemAction) != JSON_SUCCESS)
		return NULL;
	return nodes;
}

/*
 * An object's member, or NULL. Readers disagree on what a name that is given twice means, so its
 * value is of no type at all, and is refused by whoever expects one.
 */
const JsonNode *
json_find(const JsonNode *object, Bytes name)
{
	static const JsonNode ambiguous = {JSON_TOKEN_INVALID, 1};
	const JsonNode *found = NULL;

	if (!json_is(object, JSON_TOKEN_OBJECT_START))
		return NULL;
	for (const JsonNode *key = object + 1; key < object + object->size; key += 1 + key[1].size)
		if (same_bytes(key->text, name))
			found = found ? &ambiguous : key + 1;
	return found;
}

/*
 * Much as jsonb's @>: an object must have the wanted members, and an array the wanted elements. A
 * claim may be one value or an array of them, so each stands for the other. Null is also absence.
 */
bool
json_includes(const JsonNode *value, const JsonNode *wanted)
{
	check_stack_depth();
	if (wanted->type == JSON_TOKEN_NULL || value == NULL)
		return wanted->type == JSON_TOKEN_NULL && json_is_absent(value);

	if (wanted->type == JSON_TOKEN_ARRAY_START)
	{
		foreach_json (element, wanted)
			if (!json_includes(value, element))
				return false;
		return true;
	}
	if (value->type == JSON_TOKEN_ARRAY_START)
	{
		foreach_json (element, value)
			if (json_includes(element, wanted))
				return true;
		return false;
	}
	if (value->type != wanted->type)
		return false;
	if (wanted->type != JSON_TOKEN_OBJECT_START)
		return same_bytes(value->text, wanted->text);

	for (const JsonNode *key = wanted + 1; key < wanted + wanted->size; key += 1 + key[1].size)
		if (!json_includes(json_find(value, key->text), key + 1))
			return false;
	return true;
}

static bool
needs_conversion(const char *string)
{
	return GetDatabaseEncoding() != PG_UTF8 && GetDatabaseEncoding() != PG_SQL_ASCII &&
		   !pg_is_ascii(string);
}

static char *
convert(const char *string, int from, int to)
{
	Oid conversion = FindDefaultConversionProc(from, to);
	int len = (int) strlen(string);
	int room = len * MAX_CONVERSION_GROWTH + 1;
	char *result = palloc(room);

	if (!OidIsValid(conversion) ||
		pg_do_encoding_conversion_buf(conversion, from, to,
									  (unsigned char *) unconstify(char *, string), len,
									  (unsigned char *) result, room, true) != len)
		return NULL;
	return result;
}

/* What has no spelling in UTF-8 comes out as an invalid byte, which is no name of anything. */
Bytes
utf8_from_server(const char *string)
{
	if (needs_conversion(string))
		string = convert(string, GetDatabaseEncoding(), PG_UTF8);
	return bytes_of(string ? string : "\xff");
}

/* NULL if the database cannot hold the text, or could not tell it from another. */
char *
utf8_to_server(Bytes utf8)
{
	char *string;

	if (!pg_verify_mbstr(PG_UTF8, utf8.data, utf8.len, true))
		return NULL;
	string = pnstrdup(utf8.data, utf8.len);
	if (!needs_conversion(string))
		return string;
	string = convert(string, PG_UTF8, GetDatabaseEncoding());
	return string != NULL && same_bytes(utf8_from_server(string), utf8) ? string : NULL;
}

/* A string in quotes, short and in printable ASCII, since anyone may have written it. */
char *
json_for_message(const JsonNode *value)
{
	StringInfoData words;

	if (!json_is(value, JSON_TOKEN_STRING))
		return pstrdup(value == NULL ? "(none)" : "(not one string)");
	initStringInfo(&words);
	appendStringInfoChar(&words, '"');
	for (int i = 0; i < Min(value->text.len, MAX_SHOWN); i++)
	{
		char c = value->text.data[i];

		appendStringInfoChar(&words, c >= ' ' && c <= '~' ? c : '?');
	}
	appendStringInfoString(&words, value->text.len > MAX_SHOWN ? "...\"" : "\"");
	return words.data;
}
