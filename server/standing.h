/* What is read for every request: who the host is, and what it has missed since its last one. */
#ifndef STEPUP_SERVER_STANDING_H
#define STEPUP_SERVER_STANDING_H

#include "call.h"
#include "heartbeat.h"

struct standing {
	uint8_t cursor[API_CURSOR_LEN]; /* For the host to send next time. */
	struct growbuf revoked;
	bool revoked_unknown;
};

void standing_free(struct standing *standing);

/*
 * Connects if need be, and fills in the call's host, time and sealing key. REASON_OUTAGE unless the
 * database is the one that the heartbeat reached, and has all that the host has seen.
 */
MUST_CHECK enum reason standing_read(struct call *call, const struct pulse *pulse,
				     struct standing *out);

#endif
