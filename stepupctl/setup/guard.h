/*
 * Compares the machine before and after a plan: whom it would lock out, and whom it would let in.
 */
#ifndef STEPUPCTL_SETUP_GUARD_H
#define STEPUPCTL_SETUP_GUARD_H

#include "plan.h"
#include "policy/config.h"

/*
 * For a plan that protects the applications marked in `named`. Refuses it if it locks out the
 * person who runs it, or every admin. Warns if other admins lose access, or a service gets weaker.
 */
MUST_CHECK bool guard_setup(struct plan *plan, const struct config *config,
			    const bool named[APP_COUNT]);

/*
 * Refuses only if a way in would admit everyone or no one. Reads no configuration and no store.
 * `named` is NULL if every application is undone.
 */
MUST_CHECK bool guard_undo(struct plan *plan, const bool *named);

#endif
