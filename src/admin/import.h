/* Takes many users' credentials into the store, and sends a result for each credential. */
#ifndef STEPUP_ADMIN_IMPORT_H
#define STEPUP_ADMIN_IMPORT_H

#include "helper/job.h"

enum import_reporting {
	IMPORT_REPORTED,
	IMPORT_WHOLE, /* The same, but a user who cannot be served fails it all. */
	IMPORT_QUIET, /* No results are sent. */
};

/*
 * `users` is a series of a name, a u32 count and that many bundle entries, or with version 0
 * import entries. Nothing changes unless all of it is well formed. A user who cannot be served gets
 * results that say so, and stops no other. Honours REQUEST_DRY_RUN, and leaves out all but the
 * request's user if it names one.
 */
MUST_CHECK enum reason import_users(struct job *job, struct reader users, unsigned bundle_version,
				    enum import_reporting reporting);

#endif
