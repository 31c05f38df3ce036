/* Undoes everything that the caller of a setuid program gets to choose. */
#ifndef STEPUP_HELPER_HARDEN_H
#define STEPUP_HELPER_HARDEN_H

#include "base/util.h"

/* Afterwards every id is root's, so the caller can no longer stop, kill or trace this process. */
MUST_CHECK bool harden(void);

/*
 * Whether Ctrl-C, a hang-up or the caller's death has been seen since the last call. Those signals
 * interrupt poll and sleep, so that a wait can end, and do nothing else.
 */
bool harden_take_interrupt(void);

#endif
