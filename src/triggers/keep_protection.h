/*
 * keep_protection.h
 *	  A transaction cannot commit with a protected table damaged.
 */
#ifndef DEFAKTO_KEEP_PROTECTION_H
#define DEFAKTO_KEEP_PROTECTION_H

#include "compat.h"

BEGIN_PRIVATE
extern bool keep_protection;

extern void keep_protection_init(void);
extern bool is_dump_script(void);
extern bool has_our_policy(Oid relid);
extern void note_table_before_change(Oid relid);
extern void note_table_event(Oid relid, const char *event);
END_PRIVATE

#endif
