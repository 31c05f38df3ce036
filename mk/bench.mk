# Times the module beside its peers, which the sandbox installs. See docs/performance.md.
#
#   make bench [ROUNDS=200] [CROWD=100000] [BENCH_DISK=/var/tmp]
#   make bench-scale [USERS=10000]

.PHONY: bench bench-scale

ROUNDS ?= 200
CROWD ?= 100000
BENCH_DISK ?= /var/tmp
USERS ?= 10000

$(BUILD)/bench/%: $(BUILD)/obj/tests/bench/%.o
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) $(ALL_LDFLAGS) -o $@ $^ -lpam

bench:
	@$(MAKE) $(SUBMAKE_FLAGS) -s all $(BUILD)/bench/transaction $(BUILD)/bench/command
	@disk=$$(mktemp -d '$(BENCH_DISK)/stepup-bench.XXXXXX') && trap 'rm -rf "$$disk"' EXIT && \
	echo "$$(nproc) x$$(sed -n 's/^model name.*://p;T;q' /proc/cpuinfo)," \
		"state on $$(findmnt -no FSTYPE -T "$$disk"), $(ROUNDS) rounds, $(CROWD) users" && \
	$(SANDBOX) --bind "$$disk" env PYTHONPATH=tests/system /usr/bin/python3 \
		tests/bench/bench.py $(BUILD)/bench "$$disk" $(ROUNDS) $(CROWD) </dev/null

bench-scale:
	@$(MAKE) $(SUBMAKE_FLAGS) -s all
	@$(SANDBOX) env PYTHONPATH=tests/system /usr/bin/python3 tests/bench/scale.py \
		$(USERS) </dev/null
