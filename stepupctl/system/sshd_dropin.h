/*
 * The text of our sshd drop-in. It lies between two marks, and what is outside them is the admin's.
 */
#ifndef STEPUPCTL_SYSTEM_SSHD_DROPIN_H
#define STEPUPCTL_SYSTEM_SSHD_DROPIN_H

#include "policy/config_keys.h"
#include "sshd.h"

#define METHODS_KEY_AND_CODE "publickey,keyboard-interactive"
#define METHODS_ALWAYS_CODE  METHODS_KEY_AND_CODE " keyboard-interactive"

/* What the drop-in does about AuthenticationMethods. */
enum dropin_mode {
	DROPIN_KEEP_METHODS,
	DROPIN_ADD_PROMPT,   /* The admin wants a key and the password method, which cannot ask. */
	DROPIN_REQUIRE_CODE, /* --require-code */
};

/*
 * AuthenticationMethods with a code after each key, or NULL if that cannot be had without dropping
 * something that `now` requires. It opens no password login that is closed now. May point into
 * `now`.
 */
const char *dropin_methods(const struct sshd_settings *now);

/* Whether anyone could be asked for a code. False for a server that takes only keys. */
bool dropin_is_needed(const struct sshd_settings *now, enum dropin_mode mode);

/* Whether our part of `file`, which may be NULL, sets AuthenticationMethods. */
bool dropin_sets_methods(const char *file);

/*
 * `file`, which may be NULL, with our part as it should be. The result is the same again once it is
 * in force. Both return NULL for no file; the caller frees anything else.
 */
MUST_CHECK char *dropin_write(const char *file, const struct sshd_settings *now,
			      const struct policy *policy, enum dropin_mode mode);
MUST_CHECK char *dropin_remove(const char *file);

#endif
