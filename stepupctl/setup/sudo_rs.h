/*
 * sudo-rs 0.2.8 to 0.2.13 runs sudoedit without PAM's account and session hooks, so under NOPASSWD
 * or a cached password the module never sees it. Only sudoers can close that.
 */
#ifndef STEPUPCTL_SETUP_SUDO_RS_H
#define STEPUPCTL_SETUP_SUDO_RS_H

#include "plan.h"

/* Whether such a version is installed, and these files let it edit. */
bool sudo_rs_is_open(struct changes *files);

/* Adds the rule for such a version, and removes it for any other. */
MUST_CHECK bool plan_sudo_rs(struct plan *plan);
void plan_sudo_rs_undo(struct plan *plan);

#endif
