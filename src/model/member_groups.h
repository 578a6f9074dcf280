/*
 * member_groups.h
 *	  What a member holds through its groups.
 */
#ifndef DEFAKTO_MEMBER_GROUPS_H
#define DEFAKTO_MEMBER_GROUPS_H

#include "model/roles.h"

BEGIN_PRIVATE
extern void read_groups(Reading *reading, Member *member);
END_PRIVATE

#endif
