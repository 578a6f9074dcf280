/*
 * key_lookups.h
 *	  The extension's own look-ups use the index that fits them, whatever the statistics say.
 */
#ifndef DEFAKTO_KEY_LOOKUPS_H
#define DEFAKTO_KEY_LOOKUPS_H

#include "compat.h"

BEGIN_PRIVATE
extern void key_lookups_init(void);
END_PRIVATE

#endif
