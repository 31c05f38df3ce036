/* Reads requests, checks who may make them, and runs them. */
#ifndef STEPUP_HELPER_DISPATCH_H
#define STEPUP_HELPER_DISPATCH_H

#include "helper/job.h"

/* Serves until the caller hangs up. False if it sent something malformed. */
MUST_CHECK bool dispatch_serve(struct caller *caller);

#endif
