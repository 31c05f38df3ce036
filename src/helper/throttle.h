/* The brake on guessing short codes. No I/O. */
#ifndef STEPUP_THROTTLE_H
#define STEPUP_THROTTLE_H

#include "clock.h"

enum {
	THROTTLE_FREE_TRIES = 5,
	THROTTLE_FIRST_WAIT_S = 30,
	THROTTLE_LONGEST_WAIT_S = 3600,
	THROTTLE_LIMIT = 100,
};

/* A moment that no change of the wall clock can move. */
struct moment {
	uint8_t boot_id[BOOT_ID_LEN];
	uint64_t boot_ms;
};

struct throttle {
	uint32_t failures; /* In a row. */
	struct moment last;
};

/* How long until a short code is looked at again. After a reboot the wait runs from the boot. */
uint32_t throttle_wait_s(const struct throttle *throttle, const struct moment *now);
bool throttle_is_spent(const struct throttle *throttle);
void throttle_count(struct throttle *throttle, const struct moment *now);

#endif
