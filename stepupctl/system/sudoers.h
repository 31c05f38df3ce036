/* The sudoers files, as sudo's own cvtsudoers reads them. */
#ifndef STEPUPCTL_SYSTEM_SUDOERS_H
#define STEPUPCTL_SYSTEM_SUDOERS_H

#include "base/util.h"

#include <jansson.h>

/*
 * With includes read and aliases expanded. NULL without sudo or cvtsudoers, or if it cannot parse.
 */
MUST_CHECK json_t *sudoers_read(void);

/* Whether one of "User_Specs" lets its users run every command. */
bool sudoers_grants_all(const json_t *spec);

#endif
