/*
 * names.h
 *	  The canonical spelling of names.
 */
#ifndef DEFAKTO_NAMES_H
#define DEFAKTO_NAMES_H

#include "compat.h"

/* Well above the longest name that a table accepts, so that a clipped name matches nothing. */
#define WORD_BYTES 400

#define SERVICE_ACCOUNT_PREFIX "sa:"
#define KEY_PREFIX "key:"

/* A name in its canonical spelling. It needs no allocation, and ends with a NUL. */
typedef struct Word
{
	int len;
	char data[WORD_BYTES + 1];
} Word;

BEGIN_PRIVATE
extern void word_fold(Word *word, const char *data, int len);
extern void word_exact(Word *word, const char *data, int len);
extern void word_reference(Word *word, const char *data, int len);
extern const char *word_key(const Word *reference);
extern void word_principal(Word *word, const char *data, int len);
extern bool word_is_id(const Word *word, pg_uuid_t *id);
extern char *id_to_cstring(const pg_uuid_t *id);
extern Datum id_to_datum(const pg_uuid_t *id);
END_PRIVATE

#define TEXT_BYTES(t) VARDATA_ANY(t), (int) VARSIZE_ANY_EXHDR(t)

static inline bool
same_word(const Word *a, const Word *b)
{
	return a->len == b->len && memcmp(a->data, b->data, a->len) == 0;
}

#endif
