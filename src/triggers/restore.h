/*
 * restore.h
 *	  Telling the restore of a dump from other work.
 */
#ifndef DEFAKTO_RESTORE_H
#define DEFAKTO_RESTORE_H

#include "utils/relcache.h"

#include "compat.h"

BEGIN_PRIVATE
extern bool is_restoring(Relation table);
END_PRIVATE

#endif
