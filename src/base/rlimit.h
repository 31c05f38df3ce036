/* Resource limits. In a setuid program they are whatever the caller chose. */
#ifndef STEPUP_BASE_RLIMIT_H
#define STEPUP_BASE_RLIMIT_H

#include "base/util.h"

#include <sys/resource.h>

struct lifted_limit {
	unsigned resource;
	struct rlimit before;
	rlim_t now; /* In a container even root may be unable to pass the hard limit. */
};

/* Raises the soft limit to `wanted`, or as far as it can. */
struct lifted_limit limit_lift(unsigned resource, rlim_t wanted);

/* For CLEANUP, inside a PAM application: the command that it runs gets the caller's limits. */
void limit_restore(struct lifted_limit *limit);

#endif
