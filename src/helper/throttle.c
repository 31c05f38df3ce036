#include "throttle.h"

#include <string.h>

uint32_t throttle_wait_s(const struct throttle *throttle, const struct moment *now)
{
	uint64_t wait_s = THROTTLE_FIRST_WAIT_S;
	uint64_t since_ms = now->boot_ms;

	if (throttle->failures < THROTTLE_FREE_TRIES)
		return 0;
	for (uint32_t i = THROTTLE_FREE_TRIES;
	     i < throttle->failures && wait_s < THROTTLE_LONGEST_WAIT_S; i++)
		wait_s *= 2;
	if (wait_s > THROTTLE_LONGEST_WAIT_S)
		wait_s = THROTTLE_LONGEST_WAIT_S;
	if (memcmp(throttle->last.boot_id, now->boot_id, sizeof(now->boot_id)) == 0)
		since_ms =
			since_ms > throttle->last.boot_ms ? since_ms - throttle->last.boot_ms : 0;
	return since_ms / 1000 < wait_s ? (uint32_t)(wait_s - since_ms / 1000) : 0;
}

bool throttle_is_spent(const struct throttle *throttle)
{
	return throttle->failures >= THROTTLE_LIMIT;
}

void throttle_count(struct throttle *throttle, const struct moment *now)
{
	/* Otherwise wrong recovery codes, which never wait, could run the count up to the limit. */
	if (throttle_is_spent(throttle) || throttle_wait_s(throttle, now) > 0)
		return;
	throttle->failures++;
	throttle->last = *now;
}
