/* `config edit`: an editor on a draft, which replaces the file only if it has no mistake. */
#ifndef STEPUP_CONFIG_EDIT_H
#define STEPUP_CONFIG_EDIT_H

#include "../command.h"

/* `name` is a file in conf.d, or NULL for the main one. Needs root. Reports a failure itself. */
MUST_CHECK enum status config_edit(const struct invocation *invocation, const char *name);

#endif
