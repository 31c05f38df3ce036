#include "policy/facts.h"

#include "policy/cidr.h"
#include "policy/userlist.h"

void facts_gather(const struct policy *policy, const struct account *user, const char *address,
		  struct facts *facts)
{
	bool login = facts->occasion == OCCASION_LOGIN || facts->occasion == OCCASION_KEY_LOGIN;

	facts->user_known = user != NULL;
	/* Whoever passes regardless must not wait for a directory server that is down. */
	if (!user || facts->bypassed || policy->enforcement == ENFORCEMENT_OFF ||
	    (facts->root && !login))
		return;
	facts->not_covered = userlist_includes(policy->users, user) == MEMBERSHIP_NO;
	facts->exempt = userlist_includes(policy->exempt, user) == MEMBERSHIP_YES;
	facts->trusted_network = address && cidr_list_includes(policy->trusted_networks, address);
	if (!login)
		tickets_find(user->uid, policy->scope, &facts->tickets);
}

struct decision policy_decide_with(const struct policy *policy, struct facts *facts,
				   void (*look_up)(void *context, struct enrolment *out),
				   void *context)
{
	struct decision decision = policy_decide(policy, facts, clock_now());
	bool renews = facts->tickets.needs_lease && !decision_allows(&decision);

	if (decision.verdict != VERDICT_LOOK_UP && !renews)
		return decision;
	look_up(context, &facts->enrolment);
	if (renews)
		tickets_find(facts->tickets.uid, policy->scope, &facts->tickets);
	return policy_decide(policy, facts, clock_now());
}

void decision_describe(const struct decision *decision, struct event *event)
{
	event->allowed = decision_allows(decision);
	event->reason = decision->reason;
	if (decision->verdict == VERDICT_PASS) {
		event->kind = decision->ticket.kind;
		event->credential = decision->ticket.credential;
	}
	if (decision->reason != REASON_WARN)
		return;
	event->would = "refuse";
	if (decision->would == VERDICT_STEP_UP)
		event->would = "ask";
	if (decision->would == VERDICT_ENROLL)
		event->would = "enroll";
	event->detail = reason_name(decision->would_reason);
}
