/*
 * Whether the person is somewhere else. Nothing marks a remote process for certain, so any sign
 * of it counts. A caller can fake a sign, and then only loses the use of the local keys.
 */
#ifndef STEPUP_FACTORS_HARDWARE_REMOTE_H
#define STEPUP_FACTORS_HARDWARE_REMOTE_H

#include "factors/conv.h"

MUST_CHECK bool person_is_remote(const struct conv *conv);

/* Goes by the program's name, which its owner chooses: never grant anything on this alone. */
MUST_CHECK bool process_is_ssh_server(pid_t pid);

#endif
