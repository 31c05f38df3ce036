/* The brake on guessing short codes. No I/O. */
#ifndef STEPUP_CREDENTIAL_THROTTLE_H
#define STEPUP_CREDENTIAL_THROTTLE_H

#include "base/buf.h"
#include "base/clock.h"
#include "common/enrolment.h"

enum {
	/* Wrong codes in a row. */
	THROTTLE_FREE_TRIES = 5,
	THROTTLE_FIRST_WAIT_S = 30,
	THROTTLE_LONGEST_WAIT_S = 3600,
	/* GUESS_BUDGET, which a success does not restore. docs/security.md derives the odds. */
	THROTTLE_REFILL_S = 24 * 60 * 60,
	/* Odds are in parts of 10^8. One guess of the budget pays for these: 21 six-digit codes. */
	THROTTLE_ODDS_PER_GUESS = 2100,
};

/* A moment that no change of the wall clock can move. */
struct boot_time {
	uint8_t boot_id[BOOT_ID_LEN];
	uint64_t boot_ms;
};

struct throttle {
	uint32_t failures; /* In a row. */
	struct boot_time last;
	uint32_t refill_s; /* How long after `settled` the budget is whole again. */
	struct boot_time settled;
};

MUST_CHECK bool boot_time_now(struct boot_time *out);
void put_boot_time(struct writer *w, const struct boot_time *moment);
void get_boot_time(struct reader *r, struct boot_time *moment);

/* How long until a short code is looked at again. After a reboot the wait runs from the boot. */
uint32_t throttle_wait_s(const struct throttle *throttle, const struct boot_time *now);
uint32_t throttle_guesses_left(const struct throttle *throttle, const struct boot_time *now);

/* How many guesses of the budget a wrong code costs, if it had these odds of being right. */
uint32_t throttle_cost(uint32_t odds);

/* Takes `cost` from the budget. */
void throttle_charge(struct throttle *throttle, const struct boot_time *now, uint32_t cost);
/* A wrong code: the same, and it brings the wait nearer. */
void throttle_count(struct throttle *throttle, const struct boot_time *now, uint32_t cost);
/* A success. It ends the wait, and gives `refund` guesses back. */
void throttle_forgive(struct throttle *throttle, const struct boot_time *now, uint32_t refund);

#endif
