/* The audit line for a change that stepupctl makes itself, without the helper. */
#ifndef STEPUP_TRAIL_H
#define STEPUP_TRAIL_H

#include "common/reason.h"

/* Names the terminal, and the admin behind root as the actor. `detail` may be NULL. */
void trail_write(const char *event, enum reason reason, const char *detail);

#endif
