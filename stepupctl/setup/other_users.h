/* The people besides the admin who use this machine, and whom the policy would refuse. */
#ifndef STEPUPCTL_SETUP_OTHER_USERS_H
#define STEPUPCTL_SETUP_OTHER_USERS_H

#include "base/account.h"
#include "policy/config_keys.h"

/* "bob, carol and others", or NULL for nobody. The caller frees it. Needs root. */
MUST_CHECK char *other_users_refused(const struct policy *policy, const struct account *admin);

#endif
