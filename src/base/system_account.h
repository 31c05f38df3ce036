/* The accounts that our own programs run as, for a machine on which no package has made them. */
#ifndef STEPUP_BASE_SYSTEM_ACCOUNT_H
#define STEPUP_BASE_SYSTEM_ACCOUNT_H

#include "base/util.h"

/* Runs useradd unless the account exists. True if it exists afterwards. Needs root. */
MUST_CHECK bool system_account_provide(const char *name);

#endif
