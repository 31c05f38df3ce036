/*
 * Challenges in one terminal take turns, so that `sudo a | sudo b` asks once. A turn is a courtesy
 * and guards nothing: when it cannot be had, the challenge goes ahead without it.
 */
#ifndef STEPUP_TICKET_TTY_LOCK_H
#define STEPUP_TICKET_TTY_LOCK_H

#include "base/util.h"

/*
 * Waits, then sets `*lock_fd` to a descriptor whose closing ends the turn, or to -1. False if the
 * person gave up with Ctrl-C. Look for a ticket again afterwards.
 */
MUST_CHECK bool tty_lock_take(int *lock_fd);

#endif
