/* Whether another MFA module still has what it needs to let someone in. Needs root. */
#ifndef STEPUPCTL_ACCESS_PEER_SECRETS_H
#define STEPUPCTL_ACCESS_PEER_SECRETS_H

#include "../pam/parse.h"
#include "base/account.h"

bool peer_is_installed(const struct rule *rule);

/* For that account, or with NULL for any. True if setup cannot tell where the module keeps them. */
bool peer_has_secrets(const struct rule *rule, const struct account *account);

#endif
