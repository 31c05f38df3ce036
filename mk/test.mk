# Dependencies, system tests, the demos and the linters.
#
#   make check-system T=tests/system/test_sudo.py    one file
#   make check-system T='-k expired -x'              any pytest arguments
#   JOBS=N      sandboxes side by side (one with T, else two a processor)
#   BIND=DIR    a directory whose changes outlive the sandbox, for coverage data and the like
#
# Other makefiles add what the system tests need built to SYSTEM_TEST_DEPS.

.PHONY: deps deps-build check check-system demo demo-fleet shell
.PHONY: lint lint-format lint-tidy lint-build lint-shell lint-python

# In `make -j deps check` nothing may start before deps ends. The sub-makes are still parallel.
ifneq ($(filter deps deps-build,$(MAKECMDGOALS)),)
.NOTPARALLEL:
endif

PROCESSORS = $(shell nproc)
SUBMAKE_FLAGS = --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(PROCESSORS))
JOBS = $(if $(T),1)
SANDBOX = BUILD='$(BUILD)' tests/sandbox/run

deps:
	@scripts/deps build server test lint

deps-build:
	@scripts/deps build

check:
	@$(MAKE) $(SUBMAKE_FLAGS) -s all check-unit
	@$(MAKE) --no-print-directory check-system

check-system:
	@$(MAKE) $(SUBMAKE_FLAGS) -s all $(SYSTEM_TEST_DEPS)
	@BUILD='$(BUILD)' tests/sandbox/check.py $(if $(JOBS),--jobs $(JOBS)) \
		$(if $(BIND),--bind '$(BIND)') $(T)

demo demo-fleet shell:
	@$(MAKE) $(SUBMAKE_FLAGS) -s all
	@$(SANDBOX) /usr/bin/python3 tests/system/$(subst -,_,$@).py

# Found without git, so that a release tarball can be checked too.
find_sources = $(sort $(patsubst ./%,%,$(shell find . \( -name .git -o -path ./build \
	-o -path './$(BUILD)' \) -prune -o -type f \( $(1) \) -print)))
C_FILES = $(call find_sources,-name '*.[ch]')
SHELL_FILES = $(call find_sources,-name '*.sh' -o -name '*.bash' -o ! -name '*.*' \
	-exec awk '{ exit !/^.!.*[\/ ](ba)?sh( |$$)/ } END { if (!NR) exit 1 }' {} \;)
# `make lint-tidy TIDY=src/ticket/format.c` checks one file.
TIDY = $(filter %.c,$(C_FILES))

lint: lint-format lint-shell lint-python lint-build lint-tidy
	@echo 'PASSED: lint'

lint-format:
	@echo clang-format
	@clang-format --dry-run --Werror $(C_FILES) </dev/null

lint-shell:
	@echo shellcheck
	@shellcheck --external-sources $(SHELL_FILES)

lint-python:
	@echo flake8
	@/usr/bin/python3 -m flake8

lint-build:
	@echo 'build with -Werror'
	@$(MAKE) $(SUBMAKE_FLAGS) -s BUILD=$(BUILD)/lint WERROR=1 all

# Without carets clang does not print a count of the warnings that it hid in system headers.
lint-tidy:
	@echo clang-tidy
	@printf '%s\n' $(TIDY) | xargs -P $(PROCESSORS) -I {} \
		clang-tidy --quiet {} -- -fno-caret-diagnostics $(ALL_CPPFLAGS) $(PKG_CFLAGS_SERVER)
