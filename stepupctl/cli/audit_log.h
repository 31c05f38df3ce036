/* The audit line for a change that stepupctl makes itself, without the helper. */
#ifndef STEPUPCTL_CLI_AUDIT_LOG_H
#define STEPUPCTL_CLI_AUDIT_LOG_H

#include "common/reason.h"

/* Names the terminal, and as the actor the admin who became root. `detail` may be NULL. */
void audit_log_change(const char *event, enum reason reason, const char *detail);

#endif
