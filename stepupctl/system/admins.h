/* The people who can become root, and so could repair the machine. They must not be locked out. */
#ifndef STEPUPCTL_SYSTEM_ADMINS_H
#define STEPUPCTL_SYSTEM_ADMINS_H

#include "base/passwd_cache.h"

#include <jansson.h>

enum {
	ADMINS_MAX = 256 /* Any more are ignored. */
};

struct admin {
	struct account account;
	bool is_limited; /* sudoers or doas.conf gives them only certain commands. */
};

struct admins {
	struct admin *list;
	size_t count;
	struct passwd_cache accounts; /* Of all accounts. */
};

/*
 * Root first, then whoever ran this through sudo or doas, the members of the groups sudo, wheel and
 * admin, and those named in doas.conf and in `sudoers`, which may be NULL.
 */
void admins_find(const json_t *sudoers, struct admins *out);
void admins_free(struct admins *admins);

#endif
