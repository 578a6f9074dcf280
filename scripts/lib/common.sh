# shellcheck shell=bash
# What every script needs: the project's root, errors, packages and the PostgreSQL to build for.

set -euo pipefail

PROJECT_ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
# shellcheck disable=SC2034 # for the scripts that source this one
EXTENSION=defakto_rbac

# A make started by a script must not inherit the goals and variables of the one above it.
unset MAKEFLAGS MFLAGS MAKELEVEL

die() {
	echo "${0##*/}: $*" >&2
	exit 1
}

# quietly COMMAND...: shows the command's output only if it fails.
quietly() {
	local output
	output=$("$@" 2>&1) || {
		echo "$output" >&2
		return 1
	}
}

# print_totals PASSED FAILED SKIPPED: the closing line of a run; fails if anything did.
print_totals() {
	local line="$1 passed, $2 failed"
	(($3 == 0)) || line+=", $3 skipped"
	echo "$line"
	(($2 == 0))
}

# run_checks "ALL NAMES" [NAME...]: runs the function check_NAME, in a subshell, for each name
# given or else for all, and goes on after a failure.
run_checks() {
	local all=$1 name status failures=()
	shift
	# shellcheck disable=SC2086 # a list of words
	(($#)) || set -- $all
	for name in "$@"; do
		[[ " $all " == *" $name "* ]] || die "there is no check named $name; there are: $all"
	done
	for name in "$@"; do
		echo "--- $name"
		# As the operand of "if" or "||", the subshell would ignore "set -e".
		set +e
		(
			set -e
			"check_$name"
		)
		status=$?
		set -e
		((status == 0)) || failures+=("$name")
	done
	((${#failures[@]} == 0)) || echo "Failed: ${failures[*]}"
	print_totals $(($# - ${#failures[@]})) "${#failures[@]}" 0
}

# fill_template FILE: prints it with @VERSION@, @MAINTAINER@ and @DATE@ filled in.
fill_template() {
	local text
	text=$(< "$1")
	text=${text//@VERSION@/"$(sh "$PROJECT_ROOT/scripts/version")"}
	text=${text//@MAINTAINER@/"$(sed -n 's/^Maintainer: //p' "$PROJECT_ROOT/debian/control.in")"}
	echo "${text//@DATE@/"$(date -R -u -d "@${SOURCE_DATE_EPOCH:-$EPOCHSECONDS}")"}"
}

need_packages() {
	bash "$PROJECT_ROOT/scripts/install-packages" "$@"
}

# Installs what the package-lock.json of the current directory lists.
need_npm_packages() {
	if ! command -v npm > /dev/null || ! node -e 'process.exit(+(parseInt(process.versions.node) < 20))'; then
		die "this example needs Node.js 20 or later, with npm"
	fi
	if [[ ! node_modules/.package-lock.json -nt package-lock.json ]]; then
		echo "Installing the npm packages of package-lock.json" >&2
		quietly npm ci --include=dev --ignore-scripts --no-audit --no-fund
	fi
}

# Prints the major version of the PostgreSQL that PG_CONFIG means, if that is one of Debian's
# (installed or not), and nothing otherwise.
debian_postgres_major() {
	local path
	path=$("$PG_CONFIG" --bindir 2> /dev/null) || path=$PG_CONFIG
	if [[ $path == pg_config ]]; then
		path=$(apt-cache depends postgresql 2> /dev/null) || true
		[[ $path =~ postgresql-([0-9]+) ]] && echo "${BASH_REMATCH[1]}" || echo 15
	elif [[ $path =~ ^/usr/lib/postgresql/([0-9]+)/bin ]]; then
		echo "${BASH_REMATCH[1]}"
	fi
}

# need_postgres [PACKAGE...]: installs a compiler, the server, its headers and the packages
# named, and makes PG_CONFIG an absolute path.
need_postgres() {
	local major found packages=(make gcc libc6-dev libssl-dev)
	PG_CONFIG=${PG_CONFIG:-pg_config}
	major=$(debian_postgres_major)
	[[ -z $major ]] || packages+=("postgresql-$major" "postgresql-server-dev-$major")
	need_packages "${packages[@]}" "$@"

	found=$(command -v "$PG_CONFIG") || die "$PG_CONFIG not found: set PG_CONFIG to a pg_config"
	PG_CONFIG=$(realpath -s "$found")
	export PG_CONFIG
	[[ -f $("$PG_CONFIG" --pgxs) && -x $("$PG_CONFIG" --bindir)/postgres ]] ||
		die "the installation of $PG_CONFIG lacks the server or PGXS"
}
