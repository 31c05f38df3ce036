/* One run of `stepupctl setup`: make a plan, then carry it out. Needs root. */
#ifndef STEPUPCTL_SETUP_SETUP_H
#define STEPUPCTL_SETUP_SETUP_H

#include "../system/journal.h"
#include "plan_sshd.h"

#define GRACE_FILE CONFIG_DROPIN_DIR "/10-grace.conf"

struct setup {
	bool named[APP_COUNT]; /* By index in `apps`. With none, the defaults. */
	bool undo;
	bool all;
	bool replace;
	bool require_code;
	uint32_t grace_s;       /* If not 0, the plan also sets `grace`. */
	struct journal journal; /* With a within_s, the change rolls back unless confirmed. */

	struct plan plan;
	bool has_sshd_goal;
	struct sshd_goal sshd_goal;
	bool tried_reload;
	enum reload reload;
};

/* On failure both leave every file as it was, or say which they could not, in plan.refusal. */
MUST_CHECK bool setup_prepare(struct setup *setup);
MUST_CHECK bool setup_apply(struct setup *setup);

/* setup_prepare without the lockout check, so it does not depend on who is enrolled. */
MUST_CHECK bool setup_draft(struct setup *setup);

bool setup_names_any(const struct setup *setup);

void setup_free(struct setup *setup);

#endif
