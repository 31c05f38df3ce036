/* Who would be refused once a service runs the module. Needs root. */
#ifndef STEPUPCTL_ACCESS_LOCKOUT_H
#define STEPUPCTL_ACCESS_LOCKOUT_H

#include "../pam/apps.h"
#include "../system/admins.h"
#include "policy/config.h"
#include "policy/policy.h"

/* The user's enrolment. It is a fault if the store's key does not decrypt their secrets. */
struct enrolment enrolment_look_up(const struct account *user);

/* Whether replacing `now` with `then` adds the user to `local`, or takes them out. */
bool change_moves(const struct config *now, const struct config *then, const struct account *user);

/* The user's enrolment once `then` has replaced `now`. */
struct enrolment enrolment_after_change(const struct config *now, const struct config *then,
					const struct account *user);

/* What the policy decides for someone with no ticket, who is not root. */
struct decision lockout_decide(const struct policy *policy, const struct account *user,
			       enum occasion occasion);

/* The same, for an enrolment that is already known. */
struct decision lockout_decide_given(const struct policy *policy, const struct account *user,
				     enum occasion occasion, const struct enrolment *enrolment);

/* Whether an admin who lost every factor could neither become root nor enrol again unaided. */
bool lockout_follows_reset(const struct account *admin);

enum occasion app_occasion(const struct app *app);

#endif
