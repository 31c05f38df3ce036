# Times the module beside its peers, which the sandbox installs. See docs/performance.md.
#
#   make bench [ROUNDS=200] [CROWD=100000] [BENCH_DISK=/var/tmp]
#   make bench-scale [USERS=10000]
#   make bench-fleet [ROUNDS=200] [CROWD=100000] [HOSTS=10000] [BENCH_DISK=/var/tmp]

.PHONY: bench bench-scale bench-fleet

ROUNDS ?= 200
CROWD ?= 100000
BENCH_DISK ?= /var/tmp
USERS ?= 10000
HOSTS ?= 10000

$(BUILD)/bench/%: $(BUILD)/obj/tests/bench/%.o
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) $(ALL_LDFLAGS) -o $@ $^ -lpam

$(BUILD)/bench/fleet_load: $(call objects,tests/bench/fleet_load.c \
		$(filter-out %/main.c,$(CLIENT_SRC))) $(LIBRARIES)
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) $(ALL_LDFLAGS) -o $@ $^ $(CLIENT_LIBS) $(call libraries,liboath)

# $(call bench_on_disk,SCRIPT,MORE ARGUMENTS)
bench_on_disk = disk=$$(mktemp -d '$(BENCH_DISK)/stepup-bench.XXXXXX') && \
	trap 'rm -rf "$$disk"' EXIT && \
	echo "$$(nproc) x$$(sed -n 's/^model name.*://p;T;q' /proc/cpuinfo)," \
		"state on $$(findmnt -no FSTYPE -T "$$disk"), $(ROUNDS) rounds, $(CROWD) users" && \
	$(SANDBOX) --bind "$$disk" env PYTHONPATH=tests/system /usr/bin/python3 \
		tests/bench/$(1) $(BUILD)/bench "$$disk" $(ROUNDS) $(CROWD) $(2) </dev/null

bench:
	@$(MAKE) $(SUBMAKE_FLAGS) -s all $(addprefix $(BUILD)/bench/,transaction command)
	@$(call bench_on_disk,bench.py)

bench-fleet:
	@$(MAKE) $(SUBMAKE_FLAGS) -s all $(addprefix $(BUILD)/bench/,transaction command fleet_load)
	@$(call bench_on_disk,fleet_bench.py,$(HOSTS))

bench-scale:
	@$(MAKE) $(SUBMAKE_FLAGS) -s all
	@$(SANDBOX) env PYTHONPATH=tests/system /usr/bin/python3 tests/bench/scale.py \
		$(USERS) </dev/null
