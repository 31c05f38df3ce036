/* What `setup` and `init` show and ask about a plan. */
#ifndef STEPUPCTL_SETUP_DIALOG_H
#define STEPUPCTL_SETUP_DIALOG_H

#include "../cli/output.h"
#include "setup.h"

/* --confirm-within. Leaves `*out_s` alone if it was not given. Reports a bad value itself. */
MUST_CHECK bool dialog_read_deadline(const struct invocation *invocation, uint32_t *out_s);

void dialog_show_diff(FILE *out, const struct plan *plan);
/* Those that have not been shown yet. */
void dialog_show_warnings(struct plan *plan);

/* Reports the plan's refusal as the command's failure. */
MUST_CHECK enum status dialog_refuse(const struct invocation *invocation, const struct plan *plan);

/* Warns, asks and applies, as --dry-run and --yes say. Reports a failure itself. */
MUST_CHECK enum status dialog_apply(const struct invocation *invocation, struct setup *setup);

/* The outcome, as text on stdout or as an object for print_json. */
void dialog_report(const struct setup *setup, bool dry_run);
MUST_CHECK json_t *dialog_json(const struct setup *setup, bool dry_run);

#endif
