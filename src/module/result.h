/* The ways in which a hook ends. Each writes one audit line, and returns the PAM code. */
#ifndef STEPUP_MODULE_RESULT_H
#define STEPUP_MODULE_RESULT_H

#include "module/call.h"

/* `proof` may be NULL. */
MUST_CHECK int allow(struct call *call, enum reason reason, const struct proof *proof);

/* For a decision that allows. The only source of PAM_IGNORE for a user: the policy does not ask. */
MUST_CHECK int let_through(struct call *call, const struct decision *decision);

/* Also tells the person why, and what to do. */
MUST_CHECK int refuse(struct call *call, enum reason reason);

/* For the auth hook, whose code tells the application whether another try could help. */
MUST_CHECK int refuse_attempt(struct call *call, enum reason reason);

#endif
