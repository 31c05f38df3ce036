/* Scripts wait for pam_google_authenticator's prompt, so a service that ran it keeps that text. */
#ifndef STEPUPCTL_SETUP_PROMPT_H
#define STEPUPCTL_SETUP_PROMPT_H

#include "plan.h"
#include "policy/config.h"

/* Call it before that module's line is disabled. A `prompt` of the admin's own stays. */
MUST_CHECK bool plan_prompt(struct plan *plan, const struct config *config, const struct app *app);
void plan_prompt_undo(struct plan *plan, const struct app *app);

#endif
