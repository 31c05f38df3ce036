/* The part of a plan that is sshd's own configuration. */
#ifndef STEPUP_SETUP_PLAN_SSHD_H
#define STEPUP_SETUP_PLAN_SSHD_H

#include "options.h"
#include "plan.h"
#include "sshd.h"

/* What sshd must report once the files are written. */
struct sshd_goal {
	bool prompts;
	const char *methods; /* NULL: whatever it has. */
};

/* Call it before plan_protect, so that sshd's files are written first. */
MUST_CHECK bool plan_sshd(struct plan *plan, const struct policy *policy, bool requires_code,
			  struct sshd_goal *goal);
MUST_CHECK bool plan_sshd_undo(struct plan *plan);

/* With the files in place: refuses unless sshd accepts them and they take effect. */
MUST_CHECK bool plan_sshd_verify(struct plan *plan, const struct sshd_goal *goal);

/* Whether the plan changes a file that sshd reads only when it is reloaded. */
bool plan_touches_sshd(struct plan *plan);

#endif
