/*
 * search_functions.h
 *	  The functions that an index may apply to a row before its policies.
 */
#ifndef DEFAKTO_SEARCH_FUNCTIONS_H
#define DEFAKTO_SEARCH_FUNCTIONS_H

#include "nodes/primnodes.h"

#include "compat.h"

BEGIN_PRIVATE
extern bool is_search_operator(Oid opno, Oid key_type, Oid collation);
extern bool is_search_key(Node *key);
extern bool is_search_value(Node *value);
extern bool is_like(Oid opno);
END_PRIVATE

#endif
