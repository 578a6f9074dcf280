# Writes the update script: awk -f update-sql.awk RELEASED.sql CURRENT.sql
#
# CURRENT.sql is the install script with the steps of sql/update/ in their places. Of its
# statements, in their order, the update script has:
#
#     each that the released script lacks, as it is;
#     a routine or view that has changed, with OR REPLACE, or after a DROP if its signature has;
#     every CALL, since those declare policies, triggers and privileges, and can be repeated;
#     no table that was released: a step alters that.
#
# It ends by dropping the routines that are gone. A statement ends with a semicolon at the end of a
# line, outside $$.

function name_of(statement, words)
{
	split(statement, words, /[ (\n]+/)
	return words[3]
}

function signature_of(statement)
{
	gsub(/[ \n]+/, " ", statement)
	sub(/ (LANGUAGE |AS ').*/, "", statement)
	return statement
}

function is_routine(statement)
{
	return statement ~ /^CREATE (FUNCTION|PROCEDURE) /
}

function note_released(statement)
{
	released[statement] = 1
	if (is_routine(statement)) {
		if (!(name_of(statement) in routine))
			routines[++routine_count] = name_of(statement)
		routine[name_of(statement)] = 1
		signature[signature_of(statement)] = 1
	} else if (statement ~ /^CREATE (TABLE|VIEW) /)
		relation[name_of(statement)] = 1
}

function update(statement, name, follows_drop)
{
	name = name_of(statement)
	follows_drop = dropped
	dropped = 0
	if (is_routine(statement))
		current[name] = 1

	if (statement in released && statement !~ /^CALL / && !(follows_drop && statement ~ /^COMMENT /))
		return
	if (statement ~ /^CREATE TABLE / && name in relation)
		return
	if (is_routine(statement) && name in routine && !(signature_of(statement) in signature)) {
		print "DROP ROUTINE " name ";"
		dropped = 1
	} else if (is_routine(statement) ? name in routine : statement ~ /^CREATE VIEW / && name in relation)
		sub(/^CREATE/, "CREATE OR REPLACE", statement)
	print statement
}

BEGIN { print "\\echo Use \"ALTER EXTENSION defakto_rbac UPDATE\" to load this file. \\quit\n" }

pending == "" && /^(--|\\|$)/ { next }

{
	pending = pending $0 "\n"
	quoted = (quoted + gsub(/\$\$/, "&")) % 2
	if (quoted || $0 !~ /;$/)
		next
	if (FILENAME == ARGV[1])
		note_released(pending)
	else
		update(pending)
	pending = ""
}

END {
	if (pending != "") {
		print "a statement does not end: " substr(pending, 1, 200) > "/dev/stderr"
		exit 1
	}
	for (i = 1; i <= routine_count; i++)
		if (!(routines[i] in current))
			print "DROP ROUTINE " routines[i] ";"
}
