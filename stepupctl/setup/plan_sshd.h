/* The part of a plan that is sshd's own configuration. */
#ifndef STEPUPCTL_SETUP_PLAN_SSHD_H
#define STEPUPCTL_SETUP_PLAN_SSHD_H

#include "../system/sshd.h"
#include "plan.h"
#include "policy/config.h"

/* What sshd must report once the files are written. */
struct sshd_goal {
	bool prompts;
	char methods[SSHD_METHODS_SIZE]; /* Empty: whatever it has. */
};

/* Call it before plan_protect, so that sshd's files are written first. */
MUST_CHECK bool plan_sshd(struct plan *plan, const struct policy *policy, bool replaces_peers,
			  bool requires_code, struct sshd_goal *goal);
MUST_CHECK bool plan_sshd_undo(struct plan *plan);

/* Before anything is written: refuses if sshd says that the files would not take effect. */
MUST_CHECK bool plan_sshd_predict(struct plan *plan, const struct sshd_goal *goal);
/* With the files in place: refuses unless sshd accepts them and they take effect. */
MUST_CHECK bool plan_sshd_verify(struct plan *plan, const struct sshd_goal *goal);

/* Whether the plan changes a file that sshd reads only when it is reloaded. */
bool plan_touches_sshd(struct plan *plan);

#endif
