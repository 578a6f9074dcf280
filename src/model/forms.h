/*
 * forms.h
 *	  What a well-formed value is.
 */
#ifndef DEFAKTO_FORMS_H
#define DEFAKTO_FORMS_H

#include "compat.h"

BEGIN_PRIVATE
extern bool could_name_user(const char *canonical);
END_PRIVATE

#endif
