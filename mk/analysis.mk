# The fault tests' programs, the sanitizers and coverage. docs/testing.md explains them.

.PHONY: check-sanitize check-sanitize-unit coverage

SYSTEM_TEST_DEPS += $(BUILD)/faults/pam-app $(BUILD)/faults/inject.so

$(BUILD)/faults/pam-app: tests/system/faults/app.c
	@mkdir -p $(@D)
	$(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -pie -pthread $(ALL_LDFLAGS) -o $@ $< -lpam

# It is loaded into every program, so it takes none of the build's instrumentation. -O2 makes its
# malloc a tail call, without which LeakSanitizer cannot tell that the dynamic loader is the caller.
$(BUILD)/faults/inject.so: tests/system/faults/inject.c
	@mkdir -p $(@D)
	$(CC) -D_GNU_SOURCE -O2 -g -Wall -Wextra -fno-builtin -fPIC -shared -o $@ $<

# With T, only those system tests run.
SANITIZE_BUILD = $(BUILD)/sanitize
SANITIZE_OPTIONS = $(SANITIZE_BUILD)/sanitizer_options
# As it starts, the runtime looks for crypt(), which pam_unix would bring in too late.
SANITIZE_MAKE = $(MAKE) $(SUBMAKE_FLAGS) -s BUILD=$(SANITIZE_BUILD) FORTIFY= \
	LDFLAGS='$(SANITIZE_OPTIONS).o -Wl,--push-state,--no-as-needed,-lcrypt,--pop-state' \
	CFLAGS='-O1 -g -fno-omit-frame-pointer \
	-fsanitize=address,undefined -fsanitize-undefined-trap-on-error'

$(SANITIZE_OPTIONS).o: tests/analysis/sanitizer_options.c
	@mkdir -p $(@D)
	$(CC) -D_GNU_SOURCE -O1 -fPIC -c -o $@ $<

$(SANITIZE_OPTIONS).so: $(SANITIZE_OPTIONS).o
	$(CC) -shared -o $@ $<

check-sanitize-unit: $(SANITIZE_OPTIONS).o
	@$(SANITIZE_MAKE) check-unit

check-sanitize: $(SANITIZE_OPTIONS).so $(if $(T),,check-sanitize-unit)
	@STEPUP_TEST_ASAN="$$(realpath "$$($(CC) -print-file-name=libasan.so)")" \
		$(SANITIZE_MAKE) check-system JOBS=$(JOBS) T="-p tests.analysis.sanitized \
		-o 'python_files=test_*.py sanitizer_canary.py' $(subst ",\",$(T))"

# Programs write their counts beside their objects, as any user and from inside the sandbox. So the
# build goes where all of them can reach, and the files are made beforehand, open to all.
# gcov's own execve would mark the counts as written in a parent that shares its memory.
# gcov sometimes gives a branch a count of -1, which gcovr takes for a parse error.
coverage:
	@set -e; dir=$$(mktemp -d /tmp/stepup-coverage.XXXXXX); trap 'rm -rf "$$dir"' EXIT; \
	build() { $(MAKE) $(SUBMAKE_FLAGS) -s BUILD="$$dir" FORTIFY= \
		CFLAGS='-O0 -g --coverage -fprofile-update=atomic -fno-builtin-execve' "$$@"; }; \
	build all; \
	failed=0; \
	build check-unit || failed=1; \
	find "$$dir" -name '*.gcno' | sed 's/gcno$$/gcda/' | xargs touch; \
	find "$$dir" -name '*.gcda' -exec chmod a+w {} +; \
	chmod a+rx "$$dir"; \
	build check-system BIND="$$dir" JOBS=$(JOBS) \
		T="-m 'not uninstrumented' $(subst ",\",$(T))" || failed=1; \
	find "$$dir" -name '*.gcda' -empty -delete; \
	mkdir -p $(BUILD)/coverage; \
	gcovr "$$dir/obj" --exclude tests/ --gcov-ignore-parse-errors \
		--json "$$dir/counts.json"; \
	gcovr --add-tracefile "$$dir/counts.json" --sort-percentage --txt \
		--html-details $(BUILD)/coverage/index.html; \
	gcovr --add-tracefile "$$dir/counts.json" --branches --filter src/policy/policy.c; \
	echo "Line by line: $(BUILD)/coverage/index.html"; \
	[ $$failed = 0 ] || { echo 'FAILED: some tests failed, so these figures are low'; exit 1; }
