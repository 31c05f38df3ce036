/* From version 127, polkit runs PAM in a confined service, where no code can be marked as spent. */
#ifndef STEPUPCTL_SETUP_POLKIT_H
#define STEPUPCTL_SETUP_POLKIT_H

#include "../system/systemd.h"
#include "plan.h"

#define POLKIT_UNIT   "polkit-agent-helper@.service"
#define POLKIT_DROPIN SYSTEMD_UNIT_DIR "/" POLKIT_UNIT ".d/stepup.conf"

/* Whether that service is installed, and these files leave it unable to write to the store. */
bool polkit_is_confined(struct changes *files);

/* A drop-in of that name that setup did not write is left alone, or refused if it is not enough. */
MUST_CHECK bool plan_polkit(struct plan *plan);
void plan_polkit_undo(struct plan *plan);

#endif
