/* Asks the person for a proof. */
#ifndef STEPUP_HELPER_PROVE_H
#define STEPUP_HELPER_PROVE_H

#include "auth/verify.h"

enum {
	CHALLENGE_TRIES = 3
};

/*
 * Offers the user's factors that `policy` allows, or the password where that is enough.
 * REASON_PROVED fills in `out`. Every answer gets an audit line.
 */
MUST_CHECK enum reason challenge(struct job *job, const struct policy *policy, int tries,
				 struct proof *out);

/* After a proof: says how many recovery codes are left, and what wrong codes others have tried. */
void challenge_report(struct job *job, const struct attempt *attempt);

#endif
