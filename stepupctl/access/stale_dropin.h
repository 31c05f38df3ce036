/* Whether our sshd drop-in still matches the policy that it was written from. Needs root. */
#ifndef STEPUPCTL_ACCESS_STALE_DROPIN_H
#define STEPUPCTL_ACCESS_STALE_DROPIN_H

#include "../system/sshd.h"
#include "policy/config.h"

#define SSHD_DROPIN_STALE                                                                          \
	SSHD_DROPIN " is out of date: it no longer matches the policy on who may log in with a "   \
		    "key alone."

/* Whether the drop-in and this configuration differ on who may log in with a key alone. */
bool sshd_dropin_is_stale(const struct config *config);

#endif
