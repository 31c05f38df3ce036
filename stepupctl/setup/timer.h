/*
 * The process that waits for a rollback's deadline: `stepupctl setup --roll-back --wait`, as a
 * systemd service that is enabled until the change is confirmed or rolled back, or else as a
 * daemon. Needs root.
 */
#ifndef STEPUPCTL_SETUP_TIMER_H
#define STEPUPCTL_SETUP_TIMER_H

#include "base/util.h"

enum timer {
	TIMER_FAILED,
	TIMER_DAEMON,  /* A reboot ends it. */
	TIMER_SYSTEMD, /* It starts again after a reboot. */
};

/* Returns once that process runs. */
MUST_CHECK enum timer timer_start(void);

/* Removes the service. The process ends by itself when the journal is gone. */
void timer_remove(void);

/* For that process: marks it as running, for as long as the result, which may be -1, is open. */
MUST_CHECK int timer_mark_running(void);
bool timer_is_running(void);

#endif
