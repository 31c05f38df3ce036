/* A proof between the hook that accepts it and the end of the transaction. It can be revoked. */
#ifndef STEPUP_MODULE_HELD_PROOF_H
#define STEPUP_MODULE_HELD_PROOF_H

#include "module/call.h"

/* Each of these gives REASON_OK, or why the proof no longer counts. */

MUST_CHECK enum reason held_check(struct call *call, const struct proof *proof);

/* The same for call->state->held, with no need of call_identify. */
MUST_CHECK enum reason held_recheck(struct call *call);

/* The same, and writes its tickets. Without one, the proof still serves this one operation. */
MUST_CHECK enum reason held_keep_for_terminal(struct call *call, const struct proof *proof);
MUST_CHECK enum reason held_keep_for_login(struct call *call, const struct proof *proof);

#endif
