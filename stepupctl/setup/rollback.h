/*
 * Changes that roll back unless they are confirmed. None of this uses the module, the helper, the
 * configuration or a terminal. Needs root.
 */
#ifndef STEPUPCTL_SETUP_ROLLBACK_H
#define STEPUPCTL_SETUP_ROLLBACK_H

#include "../system/journal.h"
#include "plan.h"

enum {
	CONFIRM_WITHIN_MAX_S = 24 * 60 * 60
};

/*
 * Every function below but rollback_wait needs this lock, as does any change of the files. The
 * result is -1 if /run cannot be written, which must not prevent a rollback.
 */
MUST_CHECK int rollback_lock(void);

/* Refuses the plan while another change is unconfirmed. */
MUST_CHECK bool rollback_none_pending(struct plan *plan);

/* Before the plan's files are written. The caller has set within_s, reloads_sshd and command. */
MUST_CHECK bool rollback_arm(struct plan *plan, struct journal *journal);
/* Once they are in force: only a login from now on can confirm. */
void rollback_start(struct plan *plan, struct journal *journal);
/* Instead, if they could not be written. */
void rollback_disarm(void);

/* After an undo: a pending rollback must not restore what the undo removed. */
MUST_CHECK bool rollback_drop_undone(struct plan *undo, bool everything);

/* Both use only the plan's warnings and refusal. */
MUST_CHECK bool rollback_confirm(struct plan *plan);
MUST_CHECK bool rollback_now(struct plan *plan);

/* Returns when the pending change is confirmed, or has been rolled back at its deadline. */
MUST_CHECK bool rollback_wait(struct plan *plan, bool *rolled_back);

#endif
