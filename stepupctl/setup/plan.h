/* What one run of setup would change, and what its admin must know first. Planning only reads. */
#ifndef STEPUPCTL_SETUP_PLAN_H
#define STEPUPCTL_SETUP_PLAN_H

#include "../pam/apps.h"
#include "../system/changes.h"
#include "common/reason.h"

struct plan {
	struct changes changes;
	char **warnings;
	size_t warning_count;
	size_t warnings_shown;
	char *refusal; /* Set when a function returns false: the cause and the next step. */
	char *by_hand; /* Lines that the admin could add instead, or NULL. */
	enum reason reason;
};

/*
 * Each takes over a string from string_new, which is not escaped. Those that refuse return false.
 */
void plan_warn(struct plan *plan, char *warning);
bool plan_refuse(struct plan *plan, char *refusal);
bool plan_fail(struct plan *plan, enum reason reason, char *refusal);
/* Refuses because of errno. */
bool plan_cannot_read(struct plan *plan, const char *path);
void plan_free(struct plan *plan);

MUST_CHECK bool plan_protect(struct plan *plan, const struct app *app, bool replaces_peers,
			     bool requires_code);

/* Reverts what setup did to this application's stacks. */
MUST_CHECK bool plan_undo(struct plan *plan, const struct app *app);
/* The same for every file, and also removes lines that were written by hand. */
MUST_CHECK bool plan_undo_all(struct plan *plan);
/* After either: refuses if some service's stack would change its meaning. */
MUST_CHECK bool plan_check_undo(struct plan *plan, bool all);

#endif
