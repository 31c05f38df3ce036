#include "credential/throttle.h"

#include <string.h>

bool boot_time_now(struct boot_time *out)
{
	out->boot_ms = clock_now().boot_ms;
	return out->boot_ms != UINT64_MAX && clock_boot_id(out->boot_id);
}

void put_boot_time(struct writer *w, const struct boot_time *moment)
{
	put_bytes(w, moment->boot_id, BOOT_ID_LEN);
	put_u64(w, moment->boot_ms);
}

void get_boot_time(struct reader *r, struct boot_time *moment)
{
	get_bytes(r, moment->boot_id, BOOT_ID_LEN);
	moment->boot_ms = get_u64(r);
}

/* What is left of `span_s` from `start`. Of the time before this boot, none is known to count. */
static uint32_t remaining_s(uint64_t span_s, const struct boot_time *start,
			    const struct boot_time *now)
{
	uint64_t since_ms = now->boot_ms;

	if (memcmp(start->boot_id, now->boot_id, sizeof(now->boot_id)) == 0)
		since_ms = since_ms > start->boot_ms ? since_ms - start->boot_ms : 0;
	return since_ms / 1000 < span_s ? (uint32_t)(span_s - since_ms / 1000) : 0;
}

uint32_t throttle_wait_s(const struct throttle *throttle, const struct boot_time *now)
{
	uint64_t wait_s = THROTTLE_FIRST_WAIT_S;

	if (throttle->failures < THROTTLE_FREE_TRIES)
		return 0;
	for (uint32_t i = THROTTLE_FREE_TRIES;
	     i < throttle->failures && wait_s < THROTTLE_LONGEST_WAIT_S; i++)
		wait_s *= 2;
	if (wait_s > THROTTLE_LONGEST_WAIT_S)
		wait_s = THROTTLE_LONGEST_WAIT_S;
	return remaining_s(wait_s, &throttle->last, now);
}

uint32_t throttle_guesses_left(const struct throttle *throttle, const struct boot_time *now)
{
	uint64_t refill_s = remaining_s(throttle->refill_s, &throttle->settled, now);
	uint64_t spent = (refill_s + THROTTLE_REFILL_S - 1) / THROTTLE_REFILL_S;

	return spent < GUESS_BUDGET ? (uint32_t)(GUESS_BUDGET - spent) : 0;
}

uint32_t throttle_cost(uint32_t odds)
{
	return (odds + THROTTLE_ODDS_PER_GUESS - 1) / THROTTLE_ODDS_PER_GUESS;
}

/* Saves the time that has passed, which a reboot would forget. */
static void settle(struct throttle *throttle, const struct boot_time *now)
{
	throttle->refill_s = remaining_s(throttle->refill_s, &throttle->settled, now);
	throttle->settled = *now;
}

void throttle_charge(struct throttle *throttle, const struct boot_time *now, uint32_t cost)
{
	settle(throttle, now);
	throttle->refill_s += cost * THROTTLE_REFILL_S;
}

void throttle_count(struct throttle *throttle, const struct boot_time *now, uint32_t cost)
{
	throttle_charge(throttle, now, cost);
	/* Otherwise wrong recovery codes, which never wait, could keep the wait from ending. */
	if (throttle_wait_s(throttle, now) > 0 || throttle->failures == UINT32_MAX)
		return;
	throttle->failures++;
	throttle->last = *now;
}

void throttle_forgive(struct throttle *throttle, const struct boot_time *now, uint32_t refund)
{
	uint32_t refund_s = refund * THROTTLE_REFILL_S;

	settle(throttle, now);
	throttle->refill_s -= refund_s < throttle->refill_s ? refund_s : throttle->refill_s;
	throttle->failures = 0;
}
