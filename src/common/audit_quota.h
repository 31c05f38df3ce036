/* Limits how many audit lines one account can cause, and counts the rest. Needs root. */
#ifndef STEPUP_COMMON_AUDIT_QUOTA_H
#define STEPUP_COMMON_AUDIT_QUOTA_H

#include "common/audit.h"

/* Lines that were left out, by group, and that the caller now has to report. */
struct suppressed {
	uint32_t counts[EVENT_GROUP_COUNT];
};

/* Whether a line may be written. If the quota cannot be kept, as with /run full, it may. */
MUST_CHECK bool quota_take(uid_t uid, enum event_group group, struct suppressed *out);

/* Calls `report` for each account that has lines left out since its last report. */
void quota_drain(void (*report)(uid_t uid, const struct suppressed *suppressed));

const char *event_group_name(enum event_group group);

#endif
