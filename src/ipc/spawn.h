/* Starts the helper's process without copying the caller's memory, and reaps it. */
#ifndef STEPUP_IPC_SPAWN_H
#define STEPUP_IPC_SPAWN_H

#include "base/util.h"

#include <sys/types.h>

struct launch;

/* Starts zeroed. */
struct child {
	pid_t pid;
	struct launch *launch;
};

/*
 * Runs HELPER_FILE or ADMIN_FILE with `theirs` as its channel. `ours` is the other end; the caller
 * still owns both. A helper that cannot be executed shows as the end of the stream.
 *
 * With `hidden`, the helper is a grandchild that the calling program cannot notice: it gets no
 * SIGCHLD, wait() does not return or wait for it, and no signal or fork handler runs.
 */
MUST_CHECK bool child_start(const char *program, int ours, int theirs, bool hidden,
			    struct child *out);

/* Waits for the helper to exit. Close the channel first, and call it from the same thread. */
void child_reap(struct child *child);

#endif
