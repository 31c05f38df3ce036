/* Asks sshd for its effective configuration, and reloads it. Needs root. */
#ifndef STEPUPCTL_SYSTEM_SSHD_H
#define STEPUPCTL_SYSTEM_SSHD_H

#include "base/util.h"

#include <limits.h>

#define SSHD_CONFIG        "/etc/ssh/sshd_config"
#define SSHD_VENDOR_CONFIG "/usr/etc/ssh/sshd_config" /* Read if the other is missing. */
#define SSHD_DROPIN        SSHD_CONFIG ".d/00-stepup.conf"

enum {
	SSHD_METHODS_SIZE = 1024
};

struct sshd_settings {
	bool uses_pam;
	bool prompts; /* KbdInteractiveAuthentication */
	bool password_method;
	bool keys;
	bool root_may_prompt; /* PermitRootLogin yes */
	bool root_may_log_in;
	bool has_lists;                  /* AllowUsers, DenyGroups and the like. */
	bool denies_user;                /* Those lists deny this user. */
	char methods[SSHD_METHODS_SIZE]; /* AuthenticationMethods */
	char service[256];               /* PAMServiceName */
	char key_files[1024];            /* AuthorizedKeysFile */
	char pid_file[PATH_MAX];
};

/* `sshd -t`. Like the others here it sets `*why` on failure, which the caller frees. */
MUST_CHECK bool sshd_config_check(char **why);

/* The settings for `user` from an outside address, or outside any Match block if that is NULL. */
MUST_CHECK bool sshd_settings_read(const char *user, struct sshd_settings *out, char **why);
/* The same, from the file `config`. NULL is sshd's own. */
MUST_CHECK bool sshd_settings_of(const char *config, const char *user, struct sshd_settings *out,
				 char **why);

/* Whether a password alone gets past sshd, and whether a key alone does. */
bool sshd_takes_password(const struct sshd_settings *settings);
bool sshd_takes_key_alone(const struct sshd_settings *settings);
/* Whether `methods` lets a login go through keyboard-interactive, with no password method. */
bool sshd_methods_can_prompt(const struct sshd_settings *settings);
/* Whether every login needs a key, and then something that PAM checks. */
bool sshd_wants_key_and_more(const struct sshd_settings *settings);

enum reload {
	RELOAD_FAILED,
	RELOAD_NOT_RUNNING,
	RELOAD_DONE,
};

/* Never reloads a configuration that sshd rejects, since sshd would exit. */
MUST_CHECK enum reload sshd_reload(char **why);

#endif
