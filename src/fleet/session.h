/*
 * A host's calls to its fleet. Every reply also keeps the host up to date: it brings revocations, a
 * renewed certificate and new rescue codes, and is the occasion to upload queued events.
 */
#ifndef STEPUP_FLEET_SESSION_H
#define STEPUP_FLEET_SESSION_H

#include "fleet/link.h"

/* Starts zeroed. */
struct session {
	struct link link;
	bool has_identity;
	bool is_trial; /* The identity is not this machine's yet, so nothing is read or kept. */
};

struct call_options {
	uint32_t timeout_s;
	bool insists; /* Tries even if the servers failed a moment ago. */
};

void session_free(struct session *session);

/* Reads the identity, unless that has been done. */
MUST_CHECK enum reason session_open(struct session *session, struct failure *failure);

/*
 * The server's reason, or why there is none, explained in `failure`. Fills in the request's id and
 * cursor. `reply` starts zeroed, and is the caller's to free.
 */
MUST_CHECK enum reason session_call(struct session *session, struct call_options options,
				    enum api_call call, struct api_message *request,
				    struct api_message *reply, struct failure *failure);

/* Whether there was no verdict, in such a way that the rules for an outage apply. */
bool reason_is_outage(enum reason reason);

#endif
