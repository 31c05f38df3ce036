/* The I/O on either side of a decision: gathering what it needs, and describing what it found. */
#ifndef STEPUP_POLICY_FACTS_H
#define STEPUP_POLICY_FACTS_H

#include "base/account.h"
#include "common/audit.h"
#include "policy/policy.h"

/*
 * Completes `facts`, in which the caller has set occasion, bypassed and root. `user` is NULL for an
 * unknown one, and `address` when there is no connection. Leaves the enrolment as it is.
 */
void facts_gather(const struct policy *policy, const struct account *user, const char *address,
		  struct facts *facts);

/* policy_decide, calling `look_up` if the decision needs the enrolment, or a ticket a new lease. */
struct decision policy_decide_with(const struct policy *policy, struct facts *facts,
				   void (*look_up)(void *context, struct enrolment *out),
				   void *context);

/* Fills in an event's result, reason, factor, credential and, under warn, what would happen. */
void decision_describe(const struct decision *decision, struct event *event);

#endif
