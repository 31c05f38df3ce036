/* The person behind root. */
#ifndef STEPUP_CTL_ADMIN_H
#define STEPUP_CTL_ADMIN_H

#include "base/util.h"

/* The account that became root through sudo, doas, su, pkexec or run0; otherwise UID_NONE. */
uint32_t sudo_user(void);

#endif
