/* How the last call to the fleet went, under /run, so that the next need not find it out again. */
#ifndef STEPUP_FLEET_CONTACT_H
#define STEPUP_FLEET_CONTACT_H

#include "common/failure.h"

struct contact {
	unsigned server;             /* The last one that answered. */
	uint64_t down_until_ms;      /* Until then, on the boot clock, no server is tried. */
	char text[RESULT_TEXT_SIZE]; /* Why not. */
};

/* Zeroes if there is none. */
void contact_read(struct contact *out);

/* Best effort. */
void contact_write(const struct contact *contact);

#endif
