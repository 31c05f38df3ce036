# libFuzzer targets, one for each tests/fuzz/fuzz_NAME.c, under ASan and UBSan.
#
#   make check-fuzz                    a few seconds each, from a fixed seed
#   make fuzz [FUZZ_SECONDS=300] [FUZZ='config stack']    longer, and keeps its corpus

.PHONY: fuzz check-fuzz

FUZZ ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_SECONDS ?= 300
FUZZ_RUNS = 20000
FUZZ_CFLAGS = -O1 -g -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all
FUZZ_MAKE = $(MAKE) $(SUBMAKE_FLAGS) -s CC=clang BUILD=$(BUILD)/fuzz CFLAGS='$(FUZZ_CFLAGS)' FORTIFY=

check-fuzz:
	@rm -rf $(BUILD)/fuzz/brief
	+@$(FUZZ_MAKE) CORPUS=brief FUZZ_LIMIT='-seed=1 -runs=$(FUZZ_RUNS)' $(FUZZ:%=run-fuzzer-%)

fuzz:
	+@$(FUZZ_MAKE) CORPUS=corpus FUZZ_LIMIT=-max_total_time=$(FUZZ_SECONDS) $(FUZZ:%=run-fuzzer-%)

# The rest runs in the sub-make, whose BUILD is the instrumented one.
.PRECIOUS: $(BUILD)/fuzz_% $(BUILD)/obj/%.o

$(BUILD)/fuzz_%: $(BUILD)/obj/tests/fuzz/fuzz_%.o $(ARCHIVES)
	$(CC) $(ALL_CFLAGS) -fsanitize=fuzzer $(LDFLAGS) -o $@ $(filter %.o,$^) $(TESTED_LIBS) \
		$(FUZZ_LIBS)

# This target has a log of its own, in place of the server's.
$(BUILD)/fuzz_settings: $(call objects,server/settings.c server/db.c)
$(BUILD)/fuzz_settings: FUZZ_LIBS = $(call libraries,libpq)

run-fuzzer-%: $(BUILD)/fuzz_%
	@/usr/bin/python3 tests/fuzz/seeds.py $* $(BUILD)/$(CORPUS)/$*
	@$< $(FUZZ_LIMIT) -max_len=16384 -timeout=60 -artifact_prefix=$(BUILD)/$*- \
		$(BUILD)/$(CORPUS)/$* >$(BUILD)/$*.log 2>&1 || \
		{ tail -n 40 $(BUILD)/$*.log; echo 'FAILED: fuzz $*'; exit 1; }
	@echo "fuzz $*: $$(grep DONE $(BUILD)/$*.log | tr -s '\t ' ' ' | cut -d ' ' -f 1-4)"

-include $(wildcard $(BUILD)/obj/tests/fuzz/*.d)
