/* What systemd knows about where the person behind this process is. */
#ifndef STEPUP_FACTORS_HARDWARE_SEAT_H
#define STEPUP_FACTORS_HARDWARE_SEAT_H

#include "base/util.h"

/*
 * True if this process was started by run0, systemd-run, cron or a login that is not at this
 * machine's keyboard. `uid` is the person who is being asked. False where logind does not run.
 */
MUST_CHECK bool seat_is_missing(uint32_t uid);

#endif
