/*
 * A lease says which of a user's fleet credentials were active a moment ago, and until when that
 * may be believed. A ticket from such a credential counts only while a lease covers it. All of this
 * needs an effective uid of 0.
 */
#ifndef STEPUP_TICKET_LEASE_H
#define STEPUP_TICKET_LEASE_H

#include "base/util.h"

#include <sys/types.h>

enum {
	LEASE_MS = 5000, /* So a revocation takes effect on every host within this time. */
	LEASE_CREDENTIALS_MAX = 64,
};

struct lease {
	uint64_t until_ms; /* On the boot clock. */
	uint32_t credentials[LEASE_CREDENTIALS_MAX];
	size_t count;
};

/* Expired or not. An empty one if there is none. */
void lease_read(uid_t uid, struct lease *out);

/* Best effort: if it cannot be saved, the user is left with none. */
void lease_write(uid_t uid, const struct lease *lease);

void lease_add(struct lease *lease, uint32_t credential);
bool lease_lists(const struct lease *lease, uint32_t credential);

/* Whether the user's lease lists the credential, and has not expired. */
MUST_CHECK bool lease_covers(uid_t uid, uint32_t credential);

#endif
