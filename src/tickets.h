/* The tickets under /run. All of this needs an effective uid of 0. */
#ifndef STEPUP_TICKETS_H
#define STEPUP_TICKETS_H

#include "process.h"
#include "proof.h"

enum {
	COVERING_MAX = 16
};

/* The genuine tickets on this process and its ancestors, nearest first, of any age. */
struct covering {
	struct proof proofs[COVERING_MAX];
	size_t count;
	bool damaged; /* One was there that did not verify. */
};

/* What cannot be read is not found. */
void tickets_find(uid_t uid, struct covering *out);

/* Makes the directories and the key as needed, and sweeps away the user's dead tickets. */
MUST_CHECK bool tickets_record(const struct proof *proof, const struct anchor *anchor,
			       const char *service);

void tickets_remove(uid_t uid, const struct anchor *anchor);

/* Removes what `credential` earned, or everything if it is 0. False if any may remain. */
MUST_CHECK bool tickets_revoke(uid_t uid, uint32_t credential, uint32_t *removed);

#endif
