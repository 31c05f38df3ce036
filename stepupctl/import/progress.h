/* A count on standard error, for work on many users. */
#ifndef STEPUPCTL_IMPORT_PROGRESS_H
#define STEPUPCTL_IMPORT_PROGRESS_H

#include "base/util.h"

struct progress {
	const char *doing;
	size_t shown; /* The last `done` that was shown. */
};

/* A terminal gets one line that is redrawn; a log gets a line for each tenth. */
void progress_show(struct progress *progress, size_t done, size_t total);

#endif
