# Writes the install script: awk -f join-sql.awk PERMISSIONS.tsv PART.sql...
#
# The parts are joined as given, and a line "-- @permissions@" becomes the rows of the
# permission table as VALUES tuples.

BEGIN { FS = "\t"; COLUMNS = 6 }

function literal(text)
{
	gsub(/'/, "''", text)
	return "'" text "'"
}

FILENAME == ARGV[1] {
	if (NF != COLUMNS) {
		printf "%s:%d: expected %d columns, found %d\n", FILENAME, FNR, COLUMNS, NF > "/dev/stderr"
		exit 1
	}
	if (FNR > 1) {
		tuple = literal($1)
		for (i = 2; i <= NF; i++)
			tuple = tuple ", " literal($i)
		tuples = tuples (FNR > 2 ? ",\n" : "") "    (" tuple ")"
	}
	next
}

FNR == 1 && parts++ { print "" }

{ print ($0 == "-- @permissions@" ? tuples : $0) }
