/* Asks sshd itself what its configuration comes to, and has it read that again. Needs root. */
#ifndef STEPUP_SETUP_SSHD_H
#define STEPUP_SETUP_SSHD_H

#include "util.h"

#include <limits.h>

#define SSHD_CONFIG "/etc/ssh/sshd_config"
#define SSHD_DROPIN SSHD_CONFIG ".d/00-stepup.conf"

struct sshd_settings {
	bool uses_pam;
	bool prompts; /* KbdInteractiveAuthentication */
	bool password_method;
	bool keys;
	bool root_may_prompt; /* PermitRootLogin yes */
	bool root_may_log_in;
	char methods[1024];   /* AuthenticationMethods */
	char service[256];    /* PAMServiceName */
	char key_files[1024]; /* AuthorizedKeysFile */
	char pid_file[PATH_MAX];
};

/* `sshd -t`. Like the others here it sets `*why` on failure, which the caller frees. */
MUST_CHECK bool sshd_config_check(char **why);

/* The settings for `user` from an outside address, or outside any Match block if that is NULL. */
MUST_CHECK bool sshd_settings_read(const char *user, struct sshd_settings *out, char **why);

/* Whether a password alone gets past sshd, and whether a key alone does. */
bool sshd_takes_password(const struct sshd_settings *settings);
bool sshd_takes_key_alone(const struct sshd_settings *settings);
/* Whether `methods` lets a login go through keyboard-interactive, with no password method. */
bool sshd_methods_can_prompt(const struct sshd_settings *settings);

enum reload {
	RELOAD_FAILED,
	RELOAD_NOT_RUNNING,
	RELOAD_DONE,
};

/* Never reloads a configuration that sshd rejects, since sshd would exit. */
MUST_CHECK enum reload sshd_reload(char **why);

#endif
