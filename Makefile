EXTENSION = defakto_rbac
# Scripts are run through their interpreter, since an unpacked archive may have no execute bits.
EXTVERSION := $(shell sh scripts/version)
ifeq ($(EXTVERSION),)
$(error no default_version was found in $(EXTENSION).control)
endif
PG_CONFIG ?= pg_config

MODULE_big = $(EXTENSION)
OBJS = $(patsubst %.c,%.o,$(sort $(wildcard src/*.c src/*/*.c)))
PG_CPPFLAGS = -I$(srcdir)/src
SHLIB_LINK = -lcrypto

SQL_PARTS = $(sort $(wildcard sql/[0-9]*.sql))
# A file of sql/update/ comes just before the part of the same name.
UPDATE_PARTS = $(foreach part,$(sort $(notdir $(SQL_PARTS) $(wildcard sql/update/*.sql))),\
	$(wildcard sql/update/$(part) sql/$(part)))
LAST_RELEASE = 0.1.0
INSTALL_SQL = $(EXTENSION)--$(EXTVERSION).sql
UPDATE_SQL = $(EXTENSION)--$(LAST_RELEASE)--$(EXTVERSION).sql
DATA_built = $(INSTALL_SQL) $(UPDATE_SQL)
DATA = $(wildcard sql/$(EXTENSION)--*.sql)

test_names = $(sort $(basename $(notdir $(wildcard $(1)))))
REGRESS = $(call test_names,$(filter-out $(LEFT_OUT),$(wildcard test/sql/*.sql)))
# The tests of tokens need "npm ci" in test/jose, which scripts/test runs.
LEFT_OUT = $(if $(wildcard test/jose/node_modules),,$(wildcard test/sql/*token* test/t/*token*))
ISOLATION = $(call test_names,test/specs/*.spec)
REGRESS_OPTS = --inputdir=test --outputdir=. --encoding=UTF8 --no-locale
ISOLATION_OPTS := $(REGRESS_OPTS)

# These goals run a script that installs what it needs, so they must work without PGXS.
SCRIPT_GOALS = test test-sanitize test-differential test-packages demo bench lint format dist deb

ifneq ($(filter-out $(SCRIPT_GOALS),$(or $(MAKECMDGOALS),all)),)
PGXS := $(shell $(PG_CONFIG) --pgxs)
ifeq ($(wildcard $(PGXS)),)
$(error PGXS not found: install PostgreSQL's server headers, or set PG_CONFIG)
endif

# TAP tests start servers of their own, which root may not do, with modules that not all
# installations have.
ifneq ($(and $(wildcard $(dir $(PGXS))../test/perl),$(filter-out 0,$(shell id -u))),)
TAP_TESTS = $(filter-out $(LEFT_OUT),$(wildcard test/t/*.pl))
endif

# No LLVM bitcode: JIT would copy functions out of the library, away from its static state and hidden
# symbols. That which 0.1.0 installed must go, or its code would be inlined in place of this version's.
override with_llvm = no

include $(PGXS)

install uninstall: remove-bitcode
.PHONY: remove-bitcode
remove-bitcode:
	$(call uninstall_llvm_module,$(MODULE_big))

PROVE_TESTS = $(TAP_TESTS)
PG_PROVE_FLAGS += -I test/lib

$(OBJS): $(wildcard src/*.h src/*/*.h)

$(INSTALL_SQL): scripts/join-sql.awk data/permissions.tsv $(SQL_PARTS)
	awk -f $^ > $@

$(UPDATE_SQL): scripts/join-sql.awk data/permissions.tsv $(UPDATE_PARTS) scripts/update-sql.awk
	awk -f scripts/join-sql.awk data/permissions.tsv $(UPDATE_PARTS) | \
		awk -f scripts/update-sql.awk sql/$(EXTENSION)--$(LAST_RELEASE).sql - > $@

ifneq ($(LEFT_OUT),)
installcheck: explain-no-tokens
.PHONY: explain-no-tokens
explain-no-tokens:
	@echo "The tests of tokens are left out: they need \"npm ci\" in test/jose."
endif

ifeq ($(TAP_TESTS),)
installcheck: explain-no-tap
.PHONY: explain-no-tap
explain-no-tap:
	@echo "TAP tests are left out: they need PostgreSQL's Perl test modules and a user other than root."
endif
endif

export PG_CONFIG

test:
	@bash scripts/test $(TESTS)

test-sanitize:
	@SANITIZE=1 bash scripts/test $(TESTS)

test-differential:
	@SEED='$(SEED)' CASES='$(CASES)' bash scripts/test-differential

test-packages:
	@bash scripts/test-packages $(CHECKS)

lint:
	@bash scripts/lint $(CHECKS)

format:
	@bash scripts/install-packages clang-format
	clang-format -i src/*.[ch] src/*/*.[ch]

dist:
	@bash scripts/make-dist

deb:
	@bash scripts/make-deb

demo:
	@bash scripts/demo

bench:
	@SCALE='$(SCALE)' bash bench/run

.PHONY: $(SCRIPT_GOALS)
.DELETE_ON_ERROR:
