# shellcheck shell=bash
# What the three check scripts share: a server, and a deployment that each tool must get through.

source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib/server.sh"

sql() {
	psql -X --quiet --no-align --tuples-only -v ON_ERROR_STOP=1 "$@"
}

# apply FILE
apply() {
	quietly sql -v document="$(< "$1")" <<< "SELECT defakto.apply(:'document')"
}

# expect WHAT QUERY ANSWER
expect() {
	local answer
	answer=$(sql -c "$2")
	[[ $answer == "$3" ]] || die "not so: $1. Expected \"$3\", but got \"$answer\""
	echo "ok - $1"
}

# expect_refusal WHAT MESSAGE COMMAND...
expect_refusal() {
	local output
	! output=$("${@:3}" 2>&1) || die "not so: $1. It succeeded: $output"
	[[ $output == *"$2"* ]] || die "not so: $1. It failed otherwise: $output"
	echo "ok - $1"
}

expect_healthy() {
	expect "doctor finds nothing" "SELECT * FROM defakto.doctor()" ""
}

# Takes the database "shop" through the tool's first migration, protection, and its second, which gives
# each task its project's account. The script supplies migrate_first and migrate_all, which obey PGUSER.
test_deployment() {
	sql -f ../roles.sql -c "CREATE DATABASE shop OWNER app_owner"
	export PGDATABASE=shop
	sql -c "CREATE EXTENSION defakto_rbac"
	PGUSER=app_owner quietly migrate_first
	sql -f ../test/rows.sql -c "INSERT INTO tasks (project_id, title) VALUES (101, 'Refunds'), (201, 'Plan')"
	quietly sql -f ../database.sql
	apply ../access.json
	apply ../test/members.json

	PGUSER=app_owner expect_refusal "a migration that would see no rows fails" "only part of table" migrate_all
	expect "and leaves nothing" \
		"SELECT count(*) FROM pg_attribute WHERE attrelid = 'tasks'::regclass AND attname = 'account_id'" 0

	PGUSER=migrations quietly migrate_all
	expect "as the system, it fills in every tenant's rows" \
		"SELECT string_agg(title || ' ' || account_id, ', ' ORDER BY id) FROM tasks" "Refunds 1, Plan 2"
	expect "and its foreign key is valid" \
		"SELECT convalidated FROM pg_constraint WHERE (conrelid, confrelid) = ('tasks'::regclass, 'accounts'::regclass)" t
	expect_healthy
}
