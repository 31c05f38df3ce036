/* Who would be refused once a service runs the module. Needs root. */
#ifndef STEPUP_SETUP_LOCKOUT_H
#define STEPUP_SETUP_LOCKOUT_H

#include "admins.h"
#include "config.h"
#include "plan.h"
#include "policy.h"

/* What the store says about the user: a fault unless their secrets open with the store's key. */
struct enrolment enrolment_tried(const struct account *user);

/* What the policy decides for someone with no ticket, who is not root's process. */
struct decision lockout_judge(const struct policy *policy, const struct account *user,
			      enum occasion occasion);

enum occasion host_occasion(const struct host *host);

/* Whether root logs in over SSH by key today, and would be asked for a code that it cannot give. */
bool lockout_loses_root_key(const struct policy *policy, bool requires_code);

/* Warns of each admin whom `host` would refuse, and refuses the plan if that is all of them. */
MUST_CHECK bool lockout_guard(struct plan *plan, const struct config *config,
			      const struct admins *admins, const struct host *host,
			      bool requires_code);

#endif
