/*
 * What a host does while no server gives a verdict. `outage` in [fleet] says how much is allowed.
 * `cause` is explained in job->failure. Unless it is REASON_OUTAGE, only rescue codes are: the host
 * has been removed, or is past its rate, which its own users could bring about.
 */
#ifndef STEPUP_HELPER_OUTAGE_H
#define STEPUP_HELPER_OUTAGE_H

#include "helper/job.h"

/*
 * Gives a record of the user's cached keys and this host's rescue codes, and extends the user's
 * lease. It never says that someone is not enrolled: with nothing to offer it returns `cause`.
 */
MUST_CHECK enum reason outage_read(struct job *job, const struct account *user, enum reason cause,
				   struct snapshot *out);

/* Verifies an answer of job->user's against that record. */
MUST_CHECK enum reason outage_verify(struct job *job, enum reason cause, struct attempt *attempt,
				     struct verify_result *out);

/* Before the prompt: says what has happened, and what still works. */
void outage_announce(struct job *job, const struct snapshot *snapshot);

/* Queues a challenge for the central log. */
void outage_note_challenge(const struct job *job, enum reason reason, enum kind kind,
			   uint32_t credential);

#endif
