/* Commands for messages to name, written so that they work when pasted. */
#ifndef STEPUPCTL_CLI_SUGGEST_H
#define STEPUPCTL_CLI_SUGGEST_H

#include "base/account.h"
#include "policy/config.h"

/* "sudo ", "doas " or nothing: what that admin puts before a command of root's. */
const char *suggest_sudo(void);

/* The caller frees these. One word for a shell. */
MUST_CHECK char *shell_quote(const char *text);
/* Exempts `name` from one service. A service's list replaces the general one, so it repeats it. */
MUST_CHECK char *suggest_exempt(const struct config *config, const char *service, const char *name);

#endif
