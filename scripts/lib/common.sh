# shellcheck shell=bash
# What every script needs: the project's root, errors, packages and the PostgreSQL to build for.

set -euo pipefail

PROJECT_ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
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

need_packages() {
	"$PROJECT_ROOT/scripts/install-packages" "$@"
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
	local major found packages=(make gcc libc6-dev)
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
