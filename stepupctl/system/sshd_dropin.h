/* The text of our sshd drop-in. Our part is between two markers. The rest belongs to the admin. */
#ifndef STEPUPCTL_SYSTEM_SSHD_DROPIN_H
#define STEPUPCTL_SYSTEM_SSHD_DROPIN_H

#include "policy/config_keys.h"
#include "sshd.h"

#define METHODS_KEY_AND_CODE "publickey,keyboard-interactive"
#define METHODS_ALWAYS_CODE  METHODS_KEY_AND_CODE " keyboard-interactive"

/* What the drop-in does about AuthenticationMethods. */
enum dropin_mode {
	DROPIN_KEEP_METHODS,
	DROPIN_ADD_PROMPT,   /* sshd wants a key and `password`, which cannot prompt. */
	DROPIN_REQUIRE_CODE, /* --require-code */
};

/*
 * AuthenticationMethods with a code after each key, or NULL if that would drop something that `now`
 * requires. It opens no password login that is closed now. May point into `now`.
 */
const char *dropin_methods(const struct sshd_settings *now);

/* Whether anyone could be asked for a code. False for a server that takes only keys. */
bool dropin_is_needed(const struct sshd_settings *now, enum dropin_mode mode);

/* Whether our part of `file`, which may be NULL, sets AuthenticationMethods. */
bool dropin_sets_methods(const char *file);

/*
 * `file`, which may be NULL, with our part as it should be. Calling it again after sshd has loaded
 * the result changes nothing. Both return NULL for no file; the caller frees anything else.
 */
MUST_CHECK char *dropin_write(const char *file, const struct sshd_settings *now,
			      const struct policy *policy, enum dropin_mode mode);
MUST_CHECK char *dropin_remove(const char *file);

#endif
