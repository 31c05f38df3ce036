/* The admin who became root to run this command. */
#ifndef STEPUPCTL_CLI_SUDO_USER_H
#define STEPUPCTL_CLI_SUDO_USER_H

#include "base/account.h"
#include "ipc/protocol.h"

/* The account that became root through sudo, doas, su, pkexec or run0; otherwise UID_NONE. */
uint32_t sudo_user(void);

/* That admin's account. False if root runs this directly, or the account is not found. */
bool sudo_account(struct account *out);

/* The uid of whoever runs this as root: that admin, or else root itself. */
uint32_t admin_uid(void);

#endif
