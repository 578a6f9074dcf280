/*
 * parent_joins.h
 *	  Finding a tenant's child rows by way of their parents.
 */
#ifndef DEFAKTO_PARENT_JOINS_H
#define DEFAKTO_PARENT_JOINS_H

#include "nodes/parsenodes.h"

#include "compat.h"

BEGIN_PRIVATE
extern void parent_joins_add(Query *query);
END_PRIVATE

#endif
