# shellcheck shell=bash
# A throwaway PostgreSQL with the extension, for the tests, the demo, benchmarks and examples:
#
#     source scripts/lib/server.sh
#     throwaway_server shared_buffers=1GB
#     psql -c 'CREATE EXTENSION defakto_rbac'
#
# All of it lives in one temporary directory, RUN_DIR, which goes when the script exits:
#
#     tree/     RUN_TREE: a copy of the working tree, where the extension is built
#     root/     RUN_ROOT: a copy of the PostgreSQL installation, where it is installed
#     server/   SERVER_DIR: the data directory, the socket and server.log; the server's user
#               may write here, as in tree/
#
# PostgreSQL finds its libraries and extensions relative to its binary, so every server started
# from the copy, which comes first in PATH, has this build and whatever is installed system-wide.
# Some builds, such as conda-forge's, do not: IN_PLACE=1 installs into the original.
# With SANITIZE=1 in the environment, they all run under the sanitizers: see sanitize.sh.
# This file owns the EXIT trap: add to it with on_exit.

# shellcheck source=scripts/lib/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
source "$PROJECT_ROOT/scripts/lib/sanitize.sh"

# PostgreSQL refuses to run as root.
SERVER_USER=nobody
exit_functions=()

# as_server_user COMMAND...: runs it as the owner of the server's files.
as_server_user() {
	if ((EUID == 0)); then
		setpriv --reuid "$SERVER_USER" --regid "$(id -g "$SERVER_USER")" --clear-groups \
			env HOME="${SERVER_DIR:-/}" USER="$SERVER_USER" LOGNAME="$SERVER_USER" "$@"
	else
		"$@"
	fi
}

give_to_server_user() {
	((EUID != 0)) || chown -R "$SERVER_USER:" "$@"
}

# on_exit FUNCTION: calls it before the servers stop and RUN_DIR goes.
on_exit() {
	exit_functions=("$1" "${exit_functions[@]}")
}

clean_up() {
	local function pid_file
	trap '' INT TERM HUP PIPE
	for function in "${exit_functions[@]}"; do
		"$function" || true
	done
	cd /
	while IFS= read -r pid_file; do
		as_server_user pg_ctl stop --mode=immediate -D "${pid_file%/*}" &> /dev/null || true
	done < <(find "$RUN_DIR" -name postmaster.pid)
	rm -rf "$RUN_DIR"
}

make_run_dir() {
	# The server's user must get in, and a socket's path holds little more than 100 bytes.
	if ! { [[ ${TMPDIR:-} == /* ]] && ((${#TMPDIR} < 40)) && as_server_user test -w "$TMPDIR"; }; then
		export TMPDIR=/tmp
	fi
	umask 022
	RUN_DIR=$(mktemp -d "$TMPDIR/$EXTENSION.XXXXXX")
	trap clean_up EXIT
	trap 'exit 130' INT TERM HUP PIPE
	chmod 755 "$RUN_DIR"
	RUN_TREE=$RUN_DIR/tree
	RUN_ROOT=$RUN_DIR/root
	SERVER_DIR=$RUN_DIR/server
	mkdir -m 700 "$SERVER_DIR"
	give_to_server_user "$SERVER_DIR"
}

# Copies the working tree, tracked or not, to RUN_TREE.
copy_tree() {
	mkdir "$RUN_TREE"
	# Status 1 says that a file changed while it was read.
	{
		tar -C "$PROJECT_ROOT" --exclude=.git --exclude=node_modules --exclude=./test-output \
			--exclude=./dist --warning=no-file-changed --warning=no-file-removed -cf - . || (($? == 1))
	} | tar -C "$RUN_TREE" --no-same-owner -xf -
	chmod -R u+w "$RUN_TREE"
	quietly make -C "$RUN_TREE" clean
}

# Copies the installation of PG_CONFIG to RUN_ROOT, less any earlier install of the extension.
copy_postgres() {
	local option directory
	for option in --bindir --pkglibdir --sharedir; do
		directory=$("$PG_CONFIG" "$option")
		mkdir -p "$RUN_ROOT$directory"
		tar -C "$directory" --exclude=bitcode --exclude="$EXTENSION*" -cf - . |
			tar -C "$RUN_ROOT$directory" --no-same-owner --no-same-permissions -xf -
	done
	chmod -R a+rX "$RUN_ROOT"
	[[ $("$RUN_ROOT$("$PG_CONFIG" --bindir)/pg_config" --sharedir) == "$RUN_ROOT"/* ]] ||
		die "a copy of this PostgreSQL would use the original's files: set IN_PLACE=1 to install into the original"
	# What JIT inlines of the server is large, and only read.
	directory=$("$PG_CONFIG" --pkglibdir)/bitcode
	mkdir "$RUN_ROOT$directory"
	[[ ! -d $directory/postgres ]] || ln -s "$directory"/postgres{,.index.bc} "$RUN_ROOT$directory"
}

# Makes RUN_ROOT's PostgreSQL the one that commands find.
use_postgres() {
	if [[ -n ${IN_PLACE:-} ]]; then
		RUN_ROOT=
	else
		copy_postgres
	fi
	RUN_BINDIR=$RUN_ROOT$("$PG_CONFIG" --bindir)
	# Debian keeps pgbouncer in /usr/sbin, which an ordinary user's PATH lacks.
	export PATH=$RUN_BINDIR:$PATH:/usr/sbin
	LD_LIBRARY_PATH=$("$PG_CONFIG" --libdir)${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
	export LD_LIBRARY_PATH
}

# install_extension DIRECTORY: builds the sources there and installs them in RUN_ROOT.
# COPT, as always with PGXS, adds compiler flags.
install_extension() {
	make --silent -C "$1" -j "$(nproc)" --no-print-directory install DESTDIR="$RUN_ROOT" >&2 ||
		die "the build failed"
}

# stage [PACKAGE...]: everything short of starting a server.
stage() {
	need_postgres "$@"
	echo "Building $EXTENSION for $("$PG_CONFIG" --version)" >&2
	make_run_dir
	[[ -z ${SANITIZE:-} || -z ${IN_PLACE:-} ]] || die "the sanitizers need a copy of PostgreSQL: unset IN_PLACE"
	copy_tree
	use_postgres
	[[ -z ${SANITIZE:-} ]] || enable_sanitizers
	install_extension "$RUN_TREE"
	give_to_server_user "$RUN_TREE"
}

# After stage: installs in RUN_TREE what test/jose/sign.js needs.
need_jose() {
	command -v npm > /dev/null || need_packages nodejs npm
	quietly env -C "$RUN_TREE/test/jose" npm ci --prefer-offline --ignore-scripts --no-audit --no-fund
}

# start_server [SETTING=VALUE...]: starts a server that listens only on a private socket, and
# points libpq's variables at it, as its superuser.
start_server() {
	local name setting data=$SERVER_DIR/data
	for name in $(compgen -e PG); do
		[[ $name == PG_* ]] || unset "$name"
	done
	export PGHOST=$SERVER_DIR PGPORT=5432 PGUSER=postgres PGDATABASE=postgres

	quietly as_server_user env -C / initdb -D "$data" --username="$PGUSER" --auth=trust \
		--encoding=UTF8 --no-locale --no-sync
	for setting in listen_addresses= "unix_socket_directories=$PGHOST" fsync=off "$@"; do
		echo "${setting%%=*} = '${setting#*=}'"
	done >> "$data/postgresql.conf"
	quietly as_server_user env -C / pg_ctl start -D "$data" --log="$SERVER_DIR/server.log" ||
		die "the server did not start:"$'\n'"$(cat "$SERVER_DIR/server.log")"
}

# throwaway_server [SETTING=VALUE...]
throwaway_server() {
	stage
	start_server "$@"
}
