/*
 * Challenges in one terminal run one at a time, so that `sudo a | sudo b` asks once. The lock is
 * only a convenience: if it cannot be taken, the challenge goes ahead without it.
 */
#ifndef STEPUP_TICKET_TTY_LOCK_H
#define STEPUP_TICKET_TTY_LOCK_H

#include "base/util.h"

/*
 * Waits, then sets `*lock_fd` to a descriptor whose closing releases the lock, or to -1. False if
 * the person gave up with Ctrl-C. Look for a ticket again afterwards.
 */
MUST_CHECK bool tty_lock_take(int *lock_fd);

#endif
