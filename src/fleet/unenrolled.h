/*
 * The `local` accounts that may count as not enrolled while they have no record. Any other may have
 * been moved to `local` after it enrolled in the fleet, and must not start again on a password.
 */
#ifndef STEPUP_FLEET_UNENROLLED_H
#define STEPUP_FLEET_UNENROLLED_H

#include "base/account.h"

/* False if the account has no note. `first_seen_s` is the start of its grace period, or 0. */
MUST_CHECK bool unenrolled_read(const struct account *user, int64_t *first_seen_s);

/* Without a note, the fleet is asked again. */
bool unenrolled_write(const struct account *user, int64_t first_seen_s);

void unenrolled_remove(uid_t uid);

#endif
