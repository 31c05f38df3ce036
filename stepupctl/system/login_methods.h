/* What an account has to log in with, apart from a second factor. Needs root. */
#ifndef STEPUPCTL_SYSTEM_LOGIN_METHODS_H
#define STEPUPCTL_SYSTEM_LOGIN_METHODS_H

#include "base/account.h"
#include "sshd.h"

struct login_methods {
	bool has_shell;     /* A login shell, and the account has not expired. */
	bool has_password;  /* Also if a directory service keeps it, where we cannot look. */
	bool has_key;       /* In authorized_keys. */
	bool has_shell_key; /* One with no forced command. */
};

/* `sshd` says where the keys are. If it is NULL, none is looked for. */
struct login_methods login_methods_find(const struct account *account,
					const struct sshd_settings *sshd);

/* False for nologin, false and the like. */
bool shell_is_for_login(const char *shell);

#endif
