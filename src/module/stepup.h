/* The steps that the hooks are made of. None of them ends a hook. */
#ifndef STEPUP_MODULE_STEPUP_H
#define STEPUP_MODULE_STEPUP_H

#include "module/call.h"

/* Starts the helper only if the answer depends on the store. Never VERDICT_LOOK_UP. */
struct decision decide(struct call *call, enum occasion occasion);

/* As decide, but before it says to prompt, waits for this terminal's lock and decides again. */
struct decision decide_under_tty_lock(struct call *call, enum occasion occasion);

/* Whether the user's own password was typed in this attempt. su asks for the target's. */
bool password_was_typed(const struct call *call);

/* The next three give REASON_PROVED and fill in `out`, or say why not. */

/* For VERDICT_STEP_UP and VERDICT_ENROLL. `flags` may hold REQUEST_RETRY. */
MUST_CHECK enum reason step_up(struct call *call, const struct decision *decision, uint32_t flags,
			       struct proof *out);

/* An enrolled hardware key among those that sshd has accepted. */
MUST_CHECK enum reason prove_by_login_key(struct call *call, struct proof *out);

/*
 * `forward_pass`: asks once, and leaves the password for the next module. If `decision` asks for no
 * code, success is REASON_OK, and a code typed out of habit is taken off all the same.
 */
MUST_CHECK enum reason forward_password(struct call *call, const struct decision *decision,
					struct proof *out);

#endif
