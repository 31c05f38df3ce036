/* The tickets under /run. All of this needs an effective uid of 0. */
#ifndef STEPUP_TICKET_CACHE_H
#define STEPUP_TICKET_CACHE_H

#include "common/proof.h"
#include "common/reason.h"
#include "ticket/anchors.h"

enum {
	FOUND_TICKETS_MAX = 16
};

/* The genuine tickets that cover this process, of any age. */
struct found_tickets {
	struct proof proofs[FOUND_TICKETS_MAX];
	enum ticket_scope scopes[FOUND_TICKETS_MAX];
	size_t count;
	bool damaged;     /* One was there that did not verify. */
	bool needs_lease; /* One was left out for want of a lease, which a look-up may renew. */
	uid_t uid;
};

/*
 * Those of `scope` or a narrower one. A ticket does not reach past a process that is neither the
 * user's nor root's. What cannot be read is not found.
 */
void tickets_find(uid_t uid, enum ticket_scope scope, struct found_tickets *out);

/* Says whether a proof has been revoked since it was given: REASON_OK, or why it does not count. */
struct proof_check {
	enum reason (*run)(void *context, const struct proof *proof);
	void *context;
};

/*
 * Writes a ticket for each anchor, if `check` passes, in such a way that a revocation at any moment
 * leaves none. REASON_OK, REASON_TICKET_NOT_SAVED for a proof that counts all the same, or the
 * refusal from `check`. Makes the directories and the key as needed, and sweeps away dead tickets.
 */
MUST_CHECK enum reason tickets_record(const struct proof *proof, const struct anchors *anchors,
				      const char *service, struct proof_check check);

void tickets_remove(uid_t uid, const struct anchor *anchor);

/*
 * Removes what `credential` earned, or everything if it is 0, and adds their number to `removed`.
 * False if any may remain. Hold the user's lock in the store until the revocation is saved there.
 */
MUST_CHECK bool tickets_revoke(uid_t uid, uint32_t credential, uint32_t *removed);

#endif
