/* Checks a draft before it becomes a configuration file. */
#ifndef STEPUPCTL_CONFIG_DRAFT_CHECK_H
#define STEPUPCTL_CONFIG_DRAFT_CHECK_H

#include "base/util.h"

enum draft_verdict {
	DRAFT_INVALID,
	DRAFT_LOCKS_OUT, /* Valid, but it would refuse the admin who came through sudo or doas. */
	DRAFT_OK,
};

/* Checks the file `draft` in the place of `path`, and says on stderr what is wrong. Needs root. */
MUST_CHECK enum draft_verdict draft_check(const char *path, const char *draft);

#endif
