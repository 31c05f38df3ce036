/* `config set` and `config unset`. */
#ifndef STEPUPCTL_CONFIG_SET_H
#define STEPUPCTL_CONFIG_SET_H

#include "../cli/command.h"

/* A NULL `value` removes the key. Needs root. Reports a failure itself. */
MUST_CHECK enum status config_set(const struct invocation *invocation, const char *key,
				  const char *value);

#endif
