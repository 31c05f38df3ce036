/* All that the code in this folder needs from outside a record. It does no I/O of its own. */
#ifndef STEPUP_AUTH_ENV_H
#define STEPUP_AUTH_ENV_H

#include "base/digest.h"
#include "common/reason.h"
#include "credential/throttle.h"

/* Declare one with CLEANUP(auth_env_wipe). */
struct auth_env {
	int64_t wall_s;
	struct boot_time now;
	struct key key;            /* The one that the record's secrets are sealed under. */
	enum reason key_status;    /* REASON_OK, or why there is none. Not every factor needs it. */
	bool short_codes_disabled; /* For everyone, as when a host has used up its guesses. */
};

static inline void auth_env_wipe(struct auth_env *env)
{
	key_wipe(&env->key);
}

#endif
