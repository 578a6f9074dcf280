# shellcheck shell=bash
# AddressSanitizer and UBSan for the extension, inside a stock server. Part of server.sh.
#
# Only the extension's code is instrumented, plus libc's string and memory functions wherever they
# are called. That finds undefined behaviour, and bad accesses to the stack, to globals and to
# blocks from malloc, which include a palloc of over 8 kB. A smaller palloc is carved out of a
# larger block, so an overrun into its neighbour, or a use after pfree, goes unseen. Leaks are not
# looked for: a backend frees little before it exits.

# Call between use_postgres and install_extension.
enable_sanitizers() {
	local runtime options="log_path=$SERVER_DIR/sanitizer.log abort_on_error=1"
	runtime=$(gcc -print-file-name=libasan.so)
	[[ -f $runtime ]] || die "gcc's AddressSanitizer runtime is not installed"
	export COPT="${COPT:-} -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all"

	# A preloaded runtime starts at the first malloc. In the server that comes from libgpg-error,
	# under a gettext lock that the runtime takes too, and hangs; this library starts it earlier.
	# It also holds UBSan's options, as the process title overwrites the environment before UBSan
	# reads it. UBSan explains itself in the server's log and aborts, which leaves a report.
	gcc -shared -fPIC -Wl,-z,initfirst -o "$RUN_DIR/sanitizer-setup.so" -x c - <<- END
		void __asan_init(void);
		__attribute__((constructor)) static void start(void) { __asan_init(); }
		const char *__ubsan_default_options(void) { return "$options"; }
	END

	# Wrapping the binary reaches the servers that TAP tests and pg_upgrade start, and leaves the
	# clients alone.
	mv "$RUN_BINDIR/postgres" "$RUN_BINDIR/postgres.stock"
	cat > "$RUN_BINDIR/postgres" <<- END
		#!/bin/sh
		export ASAN_OPTIONS='$options handle_abort=1 detect_leaks=0 detect_stack_use_after_return=0'
		export LD_PRELOAD='$runtime $RUN_DIR/sanitizer-setup.so'
		exec '$RUN_BINDIR/postgres.stock' "\$@"
	END

	# A restart would run the binary that the last server recorded, which is the stock one.
	mv "$RUN_BINDIR/pg_ctl" "$RUN_BINDIR/pg_ctl.stock"
	cat > "$RUN_BINDIR/pg_ctl" <<- END
		#!/bin/sh
		case " \$* " in *' restart '*) set -- -p '$RUN_BINDIR/postgres' "\$@" ;; esac
		exec '$RUN_BINDIR/pg_ctl.stock' "\$@"
	END
	chmod +x "$RUN_BINDIR/postgres" "$RUN_BINDIR/pg_ctl"
}

# Fails, and shows how they begin, if any server wrote a report.
no_sanitizer_reports() {
	local reports=("$SERVER_DIR"/sanitizer.log.*)
	[[ -e ${reports[0]} ]] || return 0
	head -n 25 "${reports[@]:0:3}"
	return 1
}
