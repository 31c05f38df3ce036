/* Commands that messages suggest, written so that they work when pasted. */
#ifndef STEPUPCTL_CLI_SUGGEST_H
#define STEPUPCTL_CLI_SUGGEST_H

#include "base/account.h"
#include "policy/config.h"

/* "sudo ", "doas " or nothing: what the admin types before a command that needs root. */
const char *suggest_sudo(void);

/* Quotes `text` as one word for a shell. The caller frees the result. */
MUST_CHECK char *shell_quote(const char *text);
/*
 * The command that exempts `name` from one service. A service's list replaces the general one, so
 * the command repeats that. The caller frees the result.
 */
MUST_CHECK char *suggest_exempt(const struct config *config, const char *service, const char *name);

#endif
