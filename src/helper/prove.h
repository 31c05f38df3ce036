/* Gets a proof from job->user: asks, has the answer verified, and logs each attempt. */
#ifndef STEPUP_HELPER_PROVE_H
#define STEPUP_HELPER_PROVE_H

#include "helper/job.h"

enum {
	CHALLENGE_TRIES = 3
};

/*
 * Offers the user's factors that `policy` allows, or the password where that is enough.
 * REASON_PROVED fills in `out`.
 */
MUST_CHECK enum reason prove(struct job *job, const struct policy *policy, int tries,
			     struct proof *out);

/* The same for an answer that has been given already. Sets its options, source and typos. */
MUST_CHECK enum reason prove_attempt(struct job *job, const struct snapshot *snapshot,
				     struct attempt *attempt, struct verify_result *result,
				     struct proof *out);

#endif
