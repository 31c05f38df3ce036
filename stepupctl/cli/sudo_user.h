/* The person behind root. */
#ifndef STEPUPCTL_CLI_SUDO_USER_H
#define STEPUPCTL_CLI_SUDO_USER_H

#include "base/util.h"

/* The account that became root through sudo, doas, su, pkexec or run0; otherwise UID_NONE. */
uint32_t sudo_user(void);

#endif
