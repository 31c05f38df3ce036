/* The person's side of a challenge: the prompt, asking a key to sign, and what to say after. */
#ifndef STEPUP_AUTH_CHALLENGE_H
#define STEPUP_AUTH_CHALLENGE_H

#include "auth/verify.h"

/* Sets of kinds are made of 1 << kind. */

/* The kinds that this user has, among `factors`. */
unsigned challenge_kinds(const struct enrolment *enrolment, unsigned factors);

/* False if the code for none of them can be loaded. */
bool challenge_is_possible(unsigned kinds);

/* Whether Enter alone can select one of them. */
bool challenge_has_key(unsigned kinds);

/* Shows the prompt. False if there is no answer. Wipe `typed`. */
MUST_CHECK bool challenge_ask(const struct conv *conv, unsigned kinds, char typed[ANSWER_SIZE]);

/* After Enter alone: has one of the user's keys sign answer->nonce. REASON_OK, or why not. */
MUST_CHECK enum reason challenge_collect(const struct conv *conv, const struct record *record,
					 unsigned kinds, struct answer *answer);

/* After a proof: says how many recovery codes are left, and what wrong codes others have tried. */
void challenge_report(const struct conv *conv, const struct verify_result *result);

#endif
