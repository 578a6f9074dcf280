/*
 * outside_extension.c
 *	  Running a statement from the extension's script as if from outside it.
 *
 * sql/900_privileges.sql says why.
 */
#include "postgres.h"

#include "commands/extension.h"
#include "executor/spi.h"
#include "utils/builtins.h"

PG_FUNCTION_INFO_V1(defakto_outside_script);
Datum
defakto_outside_script(PG_FUNCTION_ARGS)
{
	bool in_script = creating_extension;

	SPI_connect();
	creating_extension = false;
	PG_TRY();
	{
		if (SPI_execute(text_to_cstring(PG_GETARG_TEXT_PP(0)), false, 0) < 0)
			elog(ERROR, "could not run the statement");
	}
	PG_FINALLY();
	{
		creating_extension = in_script;
	}
	PG_END_TRY();
	SPI_finish();
	PG_RETURN_VOID();
}
