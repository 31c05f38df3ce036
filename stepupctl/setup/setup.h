/* One run of `stepupctl setup`: make a plan, then carry it out. Needs root. */
#ifndef STEPUP_SETUP_H
#define STEPUP_SETUP_H

#include "plan_sshd.h"

struct setup {
	bool named[HOST_COUNT]; /* By index in `hosts`. With none, the defaults. */
	bool undo;
	bool all;
	bool replace;
	bool require_code;

	struct plan plan;
	bool has_sshd_goal;
	struct sshd_goal sshd_goal;
	bool tried_reload;
	enum reload reload;
};

/* On failure both leave every file as it was, or say which they could not, in plan.refusal. */
MUST_CHECK bool setup_prepare(struct setup *setup);
MUST_CHECK bool setup_apply(struct setup *setup);

void setup_free(struct setup *setup);

/* "create", "edit" or "remove". */
const char *change_action(const struct change *change);

#endif
