/*
 * The time that one call may take. Whoever ran sudo can freeze or starve this process, and must not
 * be able to fake an outage that way. So only time spent waiting for the network counts against a
 * server, and a call that has lost much time otherwise is this machine's failure.
 */
#ifndef STEPUP_CLIENT_PATIENCE_H
#define STEPUP_CLIENT_PATIENCE_H

#include "base/util.h"

struct patience {
	uint64_t began_ms;
	uint64_t until_ms;
	uint64_t waited_ms;
	uint64_t wait_limit_ms; /* For the present try, as a value of `waited_ms`. */
	bool local_fault;       /* Something failed that the network cannot be blamed for. */
	char cause[160];        /* Why the present try failed. */
};

struct patience patience_start(uint64_t began_ms, uint32_t timeout_ms);

/* Gives the next try an even share of what is left for `tries` of them. */
void patience_share(struct patience *patience, size_t tries);

/* Waits until the descriptor is ready. False once the try's share is used up. */
MUST_CHECK bool patience_await(struct patience *patience, int fd, short events);

/* Sets the cause, unless one is set. Returns false. */
PRINTF_LIKE(2, 3) bool patience_fail(struct patience *patience, const char *format, ...);

/* Whether failing now is the fault of the network or the servers. */
bool patience_blames_network(const struct patience *patience);

#endif
