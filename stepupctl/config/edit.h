/* `config edit`: an editor on a draft, which replaces the file only if it has no errors. */
#ifndef STEPUPCTL_CONFIG_EDIT_H
#define STEPUPCTL_CONFIG_EDIT_H

#include "../cli/command.h"

/* `name` is a file in conf.d, or NULL for the main one. Needs root. Reports a failure itself. */
MUST_CHECK enum status config_edit(const struct invocation *invocation, const char *name);

#endif
