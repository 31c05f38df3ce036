/* Spaces out the calls that one account causes, so that it cannot use up the whole host's rate. */
#ifndef STEPUP_FLEET_PACE_H
#define STEPUP_FLEET_PACE_H

#include "base/util.h"

#include <sys/types.h>

/*
 * Waits until the account may make a call. False if that would take more than `limit_ms`. Logins
 * from the network are counted apart, because anyone can try one in any name.
 */
MUST_CHECK bool pace_wait(uid_t uid, bool is_remote_login, uint32_t limit_ms);

#endif
