/*
 * names.c
 *	  The canonical spelling of names.
 *
 * Only ASCII letters are folded, so neither the encoding nor the locale can make two names equal.
 */
#include "postgres.h"

#include "mb/pg_wchar.h"
#include "utils/builtins.h"

#include "cache/names.h"

static int
clipped_length(const char *data, int len)
{
	return likely(len <= WORD_BYTES) ? len : pg_mbcliplen(data, len, WORD_BYTES);
}

/* Folds eight bytes at once: 0x20 is added to each that is from 'A' to 'Z'. */
static inline uint64
fold_bytes(uint64 bytes)
{
	const uint64 each = UINT64CONST(0x0101010101010101);
	uint64 low = bytes & (0x7f * each);
	uint64 from_a = low + (0x80 - 'A') * each;
	uint64 past_z = low + (0x7f - 'Z') * each;

	return bytes | (from_a & ~past_z & ~bytes & (0x80 * each)) >> 2;
}

/* Lower case without surrounding spaces: actions, roles, organizations, trust domains, realms. */
void
word_fold(Word *word, const char *data, int len)
{
	uint64 bytes;
	int done = 0;

	while (len > 0 && data[0] == ' ')
	{
		data++;
		len--;
	}
	while (len > 0 && data[len - 1] == ' ')
		len--;

	len = clipped_length(data, len);
	for (; done + (int) sizeof(bytes) <= len; done += sizeof(bytes))
	{
		memcpy(&bytes, data + done, sizeof(bytes));
		bytes = fold_bytes(bytes);
		memcpy(word->data + done, &bytes, sizeof(bytes));
	}
	for (; done < len; done++)
		word->data[done] = (char) fold_bytes((unsigned char) data[done]);
	word->data[len] = '\0';
	word->len = len;
}

void
word_exact(Word *word, const char *data, int len)
{
	word->len = clipped_length(data, len);
	memcpy(word->data, data, word->len);
	word->data[word->len] = '\0';
}

/* What follows "key:" in a reference, or NULL if that is a name or an id. */
const char *
word_key(const Word *reference)
{
	return reference->len >= (int) strlen(KEY_PREFIX) &&
				   memcmp(reference->data, KEY_PREFIX, strlen(KEY_PREFIX)) == 0
			   ? reference->data + strlen(KEY_PREFIX)
			   : NULL;
}

/* Text that names an organization or a realm. It is folded, but for a key, which is exact. */
void
word_reference(Word *word, const char *data, int len)
{
	int spaces = 0;

	word_fold(word, data, len);
	if (word_key(word) == NULL)
		return;
	while (data[spaces] == ' ')
		spaces++;
	word_exact(word, data + spaces, len - spaces);
	memcpy(word->data, KEY_PREFIX, sizeof(KEY_PREFIX) - 1);
}

/* An email address is folded. Any other principal's name is exact. */
void
word_principal(Word *word, const char *data, int len)
{
	if (memchr(data, '@', len) != NULL)
		word_fold(word, data, len);
	else
		word_exact(word, data, len);
}

/* Whether a folded word is 32 hexadecimal digits and any hyphens, which no name may be. */
bool
word_is_id(const Word *word, pg_uuid_t *id)
{
	int digits = 0;

	if (word->len < 2 * UUID_LEN)
		return false;

	memset(id, 0, sizeof(*id));
	for (int i = 0; i < word->len; i++)
	{
		char c = word->data[i];
		bool decimal = c >= '0' && c <= '9';

		if (c == '-')
			continue;
		if (digits == 2 * UUID_LEN || !(decimal || (c >= 'a' && c <= 'f')))
			return false;
		id->data[digits / 2] = id->data[digits / 2] * 16 + (decimal ? c - '0' : c - 'a' + 10);
		digits++;
	}
	return digits == 2 * UUID_LEN;
}

char *
id_to_cstring(const pg_uuid_t *id)
{
	return DatumGetCString(DirectFunctionCall1(uuid_out, PointerGetDatum(id)));
}

/* A copy in the current memory context, fit to be returned to SQL. */
Datum
id_to_datum(const pg_uuid_t *id)
{
	pg_uuid_t *copy = palloc(sizeof(*copy));

	*copy = *id;
	return UUIDPGetDatum(copy);
}

PG_FUNCTION_INFO_V1(defakto_fold);
Datum
defakto_fold(PG_FUNCTION_ARGS)
{
	text *name = PG_GETARG_TEXT_PP(0);
	Word word;

	word_fold(&word, TEXT_BYTES(name));
	PG_RETURN_TEXT_P(cstring_to_text(word.data));
}

PG_FUNCTION_INFO_V1(defakto_principal_name);
Datum
defakto_principal_name(PG_FUNCTION_ARGS)
{
	text *name = PG_GETARG_TEXT_PP(0);
	Word word;

	word_principal(&word, TEXT_BYTES(name));
	PG_RETURN_TEXT_P(cstring_to_text(word.data));
}
