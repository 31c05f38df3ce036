/* Compares the machine before and after a plan: whom it would strand, and whom it would let in. */
#ifndef STEPUPCTL_SETUP_GUARD_H
#define STEPUPCTL_SETUP_GUARD_H

#include "plan.h"
#include "policy/config.h"

/*
 * For a plan that protects the hosts marked in `named`. Refuses it if it strands the person who
 * runs it, or every admin. Warns of other admins who lose a way, and of a way that gets weaker.
 */
MUST_CHECK bool guard_setup(struct plan *plan, const struct config *config,
			    const bool named[APP_COUNT]);

/*
 * Refuses only if a way in would admit everyone or no one. Reads no configuration and no store.
 * `named` is NULL if every host is undone.
 */
MUST_CHECK bool guard_undo(struct plan *plan, const bool *named);

#endif
