/*
 * forms.c
 *	  What a well-formed value is, for the CHECK constraints of the extension's tables.
 *
 * A form is a row of the table below, with patterns, a function, or both. A pattern costs a few
 * microseconds, so the forms of rows that are written in bulk have functions. Both judge ASCII
 * alone, whatever the locale.
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "mb/pg_wchar.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"

#include "cache/names.h"
#include "model/forms.h"

#define UPPER "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define ALPHANUMERIC UPPER "abcdefghijklmnopqrstuvwxyz0123456789"
#define SEGMENT ALPHANUMERIC "._-"
#define HOST_LABEL "[A-Za-z0-9]([A-Za-z0-9-]*[A-Za-z0-9])?"

/* In base64, what comes before the 32 bytes of an Ed25519 key in a SubjectPublicKeyInfo. */
#define ED25519_PREFIX "MCowBQYDK2VwAyEA"
#define ED25519_DIGITS 43

#define MAX_USER_NAME 320
#define MAX_PORT 65535
#define SHOWN_CHARACTERS 100

typedef struct Form
{
	const char *name;
	Size max_bytes;
	const char *rule;
	const char *matches; /* a regular expression that the value must match, */
	const char *avoids;	 /* one that it must not, */
	bool (*fits)(const char *value);
	bool may_be_secret; /* it stays out of the message, and so of the server's log */
} Form;

static bool
has_control(const char *value)
{
	for (; *value != '\0'; value++)
		if ((unsigned char) *value < ' ' || *value == '\x7f')
			return true;
	return false;
}

static bool
is_not_empty(const char *value)
{
	return value[0] != '\0';
}

static bool
is_name(const char *value)
{
	return is_not_empty(value) && value[0] != ' ' && value[strlen(value) - 1] != ' ' &&
		   !has_control(value);
}

/* One with an @ is in its canonical spelling. */
static bool
is_user_name(const char *value)
{
	if (value[strspn(value, " ")] == '\0' || has_control(value) ||
		((value[0] == 's' || value[0] == 'S') && (value[1] == 'a' || value[1] == 'A') &&
		 value[2] == ':'))
		return false;
	return strchr(value, '@') == NULL || (is_name(value) && strpbrk(value, UPPER) == NULL);
}

bool
could_name_user(const char *canonical)
{
	return strlen(canonical) <= MAX_USER_NAME && is_user_name(canonical);
}

/* Moves past the prefix, if it is there. */
static bool
skip(const char **rest, const char *prefix)
{
	if (strncmp(*rest, prefix, strlen(prefix)) != 0)
		return false;
	*rest += strlen(prefix);
	return true;
}

/* Moves past all that is of these characters, and says how many that were. */
static size_t
skip_any(const char **rest, const char *characters)
{
	size_t count = strspn(*rest, characters);

	*rest += count;
	return count;
}

static bool
is_public_key(const char *value)
{
	char *joined = palloc0(strlen(value) + 1);
	const char *rest = joined;
	bool pem;

	for (char *end = joined; *value != '\0'; value++)
		if (*value != '\r' && *value != '\n')
			*end++ = *value;

	pem = skip(&rest, "-----BEGIN PUBLIC KEY-----");
	if ((pem || strlen(rest) > ED25519_DIGITS + 1) && !skip(&rest, ED25519_PREFIX))
		return false;
	return skip_any(&rest, ALPHANUMERIC "+/") == ED25519_DIGITS && skip(&rest, "=") &&
		   strcmp(rest, pem ? "-----END PUBLIC KEY-----" : "") == 0;
}

static bool
has_no_dot_segment(const char *value)
{
	for (const char *rest = strstr(value, "/."); rest != NULL; rest = strstr(rest, "/."))
	{
		rest++;
		if (skip_any(&rest, ".") <= 2 && (*rest == '/' || *rest == '\0'))
			return false;
	}
	return true;
}

static bool
is_path_template(const char *value)
{
	const char *rest = value;

	while (skip(&rest, "/"))
	{
		const char *segment = rest;

		for (skip_any(&rest, SEGMENT); skip(&rest, "{{"); skip_any(&rest, SEGMENT))
		{
			skip_any(&rest, " ");
			if (skip_any(&rest, SEGMENT "/") == 0)
				return false;
			skip_any(&rest, " ");
			if (!skip(&rest, "}}"))
				return false;
		}
		if (rest == segment)
			return false;
	}
	return rest != value && *rest == '\0' && has_no_dot_segment(value);
}

/* Of a URL that is otherwise well-formed. */
static bool
has_valid_port(const char *value)
{
	const char *host = value + strlen("https://");
	const char *colon = host + strcspn(host, host[0] == '[' ? "]" : ":/?") + (host[0] == '[');
	long port;

	if (*colon != ':')
		return true;
	port = strtol(colon + 1, NULL, 10);
	return port >= 1 && port <= MAX_PORT;
}

#define NAME_RULE "It must not be empty, have control characters, or begin or end with a space."
#define USER_RULE "It must not be empty, have control characters or begin with \"sa:\"."
#define LABEL_FORM                                                                                 \
	63, "Use lower-case letters, digits and inner hyphens, and nothing that looks like an id.",    \
		"^[a-z0-9]([a-z0-9-]*[a-z0-9])?$", "^(-*[0-9a-f]){32}$"

static const Form forms[] = {
	{"name", 255, NAME_RULE, .fits = is_name},
	{"description", 4096},
	{"client id", 255, NAME_RULE, .fits = is_name},
	{"external id", 255, NAME_RULE, .fits = is_name},
	{"source", 2048, NAME_RULE, .fits = is_name},
	{"issuer", 2048, NAME_RULE, .fits = is_name},
	{"audience", 2048, NAME_RULE, .fits = is_name},
	{"prefix", 255, "It must not have control characters, or begin with a space or \"sa:\".",
	 .avoids = "^( |[Ss][Aa]:)|[\x01-\x1f\x7f]"},
	{"key", 255, "It must not be empty.", .fits = is_not_empty},
	{"user name", MAX_USER_NAME, USER_RULE, .fits = is_user_name},
	{"email address", MAX_USER_NAME, "Write it as name@domain. " USER_RULE, "^[^@ ]+@[^@ ]+$",
	 .fits = is_user_name},
	{"organization name", LABEL_FORM},
	{"realm name", LABEL_FORM},
	{"service account name", 63,
	 "Use lower-case letters and digits, with dots, hyphens or underscores between them.",
	 "^[a-z0-9]([a-z0-9._-]*[a-z0-9])?$"},
	{"role name", 63, "Use a letter, then letters, digits, hyphens or underscores.",
	 "^[a-z][a-z0-9_-]*$"},
	{"action name", 127, "Write it as resource.verb, in letters, digits, hyphens and underscores.",
	 "^[a-z][a-z0-9_-]*([.][a-z0-9_-]+)+$"},
	{"section name", 63, "Use a letter, then letters, digits, dots, hyphens or underscores.",
	 "^[A-Za-z][A-Za-z0-9._-]*$"},
	{"trust domain name", 255,
	 "Use lower-case letters, digits, dots, hyphens and underscores, without \"spiffe://\".",
	 "^[a-z0-9._-]+$"},
	{"SPIFFE ID", 2048,
	 "Write it as spiffe://trust-domain/path, with no empty, \".\" or \"..\" segment.",
	 "^spiffe://[a-z0-9._-]{1,255}(/[A-Za-z0-9._-]+)*$", .fits = has_no_dot_segment},
	{"path template", 2048,
	 "Write it as /segment/{{placeholder}}, with no empty, \".\" or \"..\" segment.",
	 .fits = is_path_template},
	{"URL", 2048, "Write it as https://host/path, with no credentials, spaces or fragment.",
	 "^https://(" HOST_LABEL "([.]" HOST_LABEL ")*|[[][0-9A-Fa-f:.]+[]])"
	 "(:[0-9]{1,5})?([/?][!$-~]*)?$",
	 .fits = has_valid_port, .may_be_secret = true},
	{"public key", 255, "Give an Ed25519 public key in PEM, or its 32 bytes in base64.",
	 .fits = is_public_key, .may_be_secret = true},
};

static const Form *
form_named(const char *name)
{
	for (size_t i = 0; i < lengthof(forms); i++)
		if (strcmp(forms[i].name, name) == 0)
			return &forms[i];
	ereport(ERROR, (errcode(ERRCODE_CASE_NOT_FOUND), errmsg("there is no form \"%s\"", name)));
}

static bool
matches(text *value, const char *pattern)
{
	return DatumGetBool(DirectFunctionCall2Coll(
		textregexeq, C_COLLATION_OID, PointerGetDatum(value), CStringGetTextDatum(pattern)));
}

/* defakto._well_formed(form, value): true, or 22023 with the rule. */
PG_FUNCTION_INFO_V1(defakto_well_formed);
Datum
defakto_well_formed(PG_FUNCTION_ARGS)
{
	const Form *form = form_named(text_to_cstring(PG_GETARG_TEXT_PP(0)));
	text *value = PG_GETARG_TEXT_PP(1);
	Size bytes = VARSIZE_ANY_EXHDR(value);

	/* Bytes first, so that no pattern runs over a huge value. */
	if (bytes > form->max_bytes)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("%s is too long", form->name),
				 errdetail("It has %zu bytes, and the limit is %zu.", bytes, form->max_bytes)));

	if ((form->matches != NULL && !matches(value, form->matches)) ||
		(form->avoids != NULL && matches(value, form->avoids)) ||
		(form->fits != NULL && !form->fits(text_to_cstring(value))))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						form->may_be_secret
							? errmsg("invalid %s", form->name)
							: errmsg("invalid %s \"%s\"", form->name, text_to_cstring(value)),
						errhint("%s", form->rule)));
	PG_RETURN_BOOL(true);
}

static bool
is_among(const text *value, ArrayType *choices)
{
	Datum *items;
	bool *nulls;
	int count;

	deconstruct_array(choices, TEXTOID, -1, false, TYPALIGN_INT, &items, &nulls, &count);
	for (int i = 0; i < count; i++)
		if (!nulls[i] && DatumGetBool(DirectFunctionCall2Coll(texteq, C_COLLATION_OID,
															  PointerGetDatum(value), items[i])))
			return true;
	return false;
}

static const char *
quoted_start(const text *value)
{
	char *whole = text_to_cstring(value);

	return psprintf("\"%.*s\"", pg_mbcharcliplen(whole, (int) strlen(whole), SHOWN_CHARACTERS),
					whole);
}

/* defakto._one_of(what, value, choices): true, or 22023 with the choices. */
PG_FUNCTION_INFO_V1(defakto_one_of);
Datum
defakto_one_of(PG_FUNCTION_ARGS)
{
	text *what = TEXT_ARG(0);
	text *value = TEXT_ARG(1);
	ArrayType *choices =
		PG_ARGISNULL(2) ? construct_empty_array(TEXTOID) : PG_GETARG_ARRAYTYPE_P(2);
	char *listed;

	if (value != NULL && is_among(value, choices))
		PG_RETURN_BOOL(true);

	listed = TextDatumGetCString(OidFunctionCall2(
		F_ARRAY_TO_STRING_ANYARRAY_TEXT, PointerGetDatum(choices), CStringGetTextDatum(", ")));
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("unknown %s %s", what ? text_to_cstring(what) : "",
						   value ? quoted_start(value) : "NULL"),
					errhint("It is one of: %s.", listed)));
}
