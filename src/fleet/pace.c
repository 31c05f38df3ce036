#include "fleet/pace.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/paths.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <sys/mman.h>

enum {
	INTERVAL_MS = 50,
	BURST_MS = 100 * INTERVAL_MS,
	AHEAD_MAX_MS = BURST_MS + 61000, /* More than that is left from another boot. */
};

/* The wait for the next free slot, which is taken unless that is too long. Times wrap around. */
static uint32_t take_slot(_Atomic uint32_t *whole_at_ms, uint32_t limit_ms)
{
	uint32_t seen_ms = atomic_load(whole_at_ms);

	for (;;) {
		uint32_t now_ms = (uint32_t)clock_now().boot_ms;
		uint32_t ahead_ms = seen_ms - now_ms <= AHEAD_MAX_MS ? seen_ms - now_ms : 0;
		uint32_t wait_ms = ahead_ms > BURST_MS ? ahead_ms - BURST_MS : 0;

		if (wait_ms > limit_ms ||
		    atomic_compare_exchange_weak(whole_at_ms, &seen_ms,
						 now_ms + ahead_ms + INTERVAL_MS))
			return wait_ms;
	}
}

bool pace_wait(uid_t uid, bool is_remote_login, uint32_t limit_ms)
{
	CLEANUP(fd_close) int run = dir_open_trusted(AT_FDCWD, RUN_DIR, true);
	CLEANUP(fd_close) int dir = run < 0 ? -1 : dir_open_trusted(run, "fleet-pace", true);
	char name[32];

	message_format(name, sizeof(name), "%u%s", (unsigned)uid, is_remote_login ? "-login" : "");

	void *map = file_map_shared(dir, name, sizeof(_Atomic uint32_t));

	if (!map)
		return true;

	uint32_t wait_ms = take_slot(map, limit_ms);

	munmap(map, sizeof(_Atomic uint32_t));
	return wait_ms == 0 || (wait_ms <= limit_ms && clock_sleep(wait_ms));
}
