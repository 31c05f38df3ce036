/* Who would be refused once a service runs the module. Needs root. */
#ifndef STEPUP_SETUP_LOCKOUT_H
#define STEPUP_SETUP_LOCKOUT_H

#include "admins.h"
#include "client.h"
#include "config.h"
#include "plan.h"

/* What the store says about the user. It starts no grace period. */
struct enrolment enrolment_of(struct client *client, uid_t uid);

/* What the policy decides for someone with no ticket, who is not root's process. */
struct decision lockout_judge(struct client *client, const struct policy *policy,
			      const struct account *user, enum occasion occasion);

enum occasion host_occasion(const struct host *host);

/* Whether root logs in over SSH by key today, and would be asked for a code that it cannot give. */
bool lockout_loses_root_key(struct client *client, const struct policy *policy, bool requires_code);

/* Warns of each admin whom `host` would refuse, and refuses the plan if that is all of them. */
MUST_CHECK bool lockout_guard(struct plan *plan, const struct config *config,
			      const struct admins *admins, const struct host *host,
			      bool requires_code);

#endif
