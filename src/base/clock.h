/* The two clocks. Ages use the boot clock, which counts suspend and cannot be set. */
#ifndef STEPUP_BASE_CLOCK_H
#define STEPUP_BASE_CLOCK_H

#include "base/util.h"

enum {
	BOOT_ID_LEN = 16
};

struct now {
	uint64_t boot_ms; /* UINT64_MAX if it cannot be read, which makes everything stale. */
	int64_t wall_s;
};

struct now clock_now(void);
MUST_CHECK bool clock_boot_id(uint8_t out[BOOT_ID_LEN]);

/* False if a signal cut the sleep short. */
bool clock_sleep(unsigned ms);

#endif
