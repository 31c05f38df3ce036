#include "policy/policy.h"

static struct decision decided(struct decision d, enum verdict verdict, enum reason reason)
{
	d.verdict = verdict;
	d.reason = reason;
	return d;
}

static struct decision not_asked(enum reason reason)
{
	return (struct decision){.verdict = VERDICT_NOT_ASKED, .reason = reason};
}

static struct decision judge_ticket(const struct policy *policy, const struct proof *ticket,
				    struct now now)
{
	struct decision d = {0};

	if (ticket->boot_ms > now.boot_ms)
		return decided(d, VERDICT_STEP_UP, REASON_BAD_TICKET);

	uint64_t age_s = (now.boot_ms - ticket->boot_ms) / 1000;

	d.ticket = *ticket;
	d.age_s = age_s > UINT32_MAX ? UINT32_MAX : (uint32_t)age_s;
	if (age_s >= policy->max_age_s)
		return decided(d, VERDICT_STEP_UP, REASON_EXPIRED);
	d.expires_in_s = policy->max_age_s - d.age_s;
	if (kind_factor(ticket->kind) & policy->factors)
		return decided(d, VERDICT_PASS, REASON_TICKET);
	if (policy->password_is_enough && (ticket->amr & AMR_PWD))
		return decided(d, VERDICT_PASS, REASON_TICKET);
	return decided(d, VERDICT_STEP_UP, REASON_WRONG_FACTOR);
}

static bool ticket_is_better(const struct decision *a, const struct decision *b)
{
	if (a->verdict != b->verdict)
		return a->verdict == VERDICT_PASS;
	if (a->ticket.boot_ms != b->ticket.boot_ms)
		return a->ticket.boot_ms > b->ticket.boot_ms;
	return a->scope >= b->scope;
}

static struct decision judge_tickets(const struct policy *policy,
				     const struct found_tickets *tickets, struct now now)
{
	struct decision best = {
		.verdict = VERDICT_STEP_UP,
		.reason = tickets->damaged ? REASON_BAD_TICKET : REASON_NO_TICKET,
	};

	for (size_t i = 0; i < tickets->count; i++) {
		struct decision d = judge_ticket(policy, &tickets->proofs[i], now);

		d.scope = tickets->scopes[i];
		if (ticket_is_better(&d, &best))
			best = d;
	}
	return best;
}

static struct decision judge_unenrolled(const struct policy *policy, const struct facts *facts,
					struct now now)
{
	int64_t first_seen_s =
		facts->enrolment.first_seen_s ? facts->enrolment.first_seen_s : now.wall_s;
	struct decision d = {0};

	/* Someone who may only enrol with a password has to be able to change it. */
	if (facts->occasion == OCCASION_PASSWORD_CHANGE || policy->unenrolled == UNENROLLED_ALLOW)
		return not_asked(REASON_UNENROLLED_ALLOWED);
	if (policy->grace_s > 0 && now.wall_s < first_seen_s + policy->grace_s) {
		d.deadline_s = first_seen_s + policy->grace_s;
		return decided(d, VERDICT_NOT_ASKED, REASON_GRACE);
	}
	if (facts->occasion != OCCASION_KEY_LOGIN && !facts->enrolment.enrols_elsewhere &&
	    (policy_enrols_by_password(policy, &facts->enrolment) || facts->enrolment.invited))
		return decided(d, VERDICT_ENROLL, REASON_NOT_ENROLLED);
	return decided(d, VERDICT_REFUSE, REASON_NOT_ENROLLED);
}

/* `owed` says why there is no pass yet. What follows depends on what the user can prove. */
static struct decision judge_enrolment(const struct policy *policy, const struct facts *facts,
				       struct decision owed, struct now now)
{
	const struct enrolment *enrolment = &facts->enrolment;

	if (enrolment->state == ENROLMENT_UNKNOWN)
		return decided(owed, VERDICT_LOOK_UP, owed.reason);
	if (enrolment->state == ENROLMENT_NONE)
		return judge_unenrolled(policy, facts, now);
	if (enrolment->state != ENROLMENT_ACTIVE)
		return decided(owed, VERDICT_REFUSE, enrolment->fault);
	if (facts->occasion == OCCASION_KEY_LOGIN)
		return decided(owed, VERDICT_REFUSE, REASON_KEY_LOGIN_DENIED);
	if (!owed.password_is_enough && !(enrolment_factors(enrolment) & policy->factors))
		return decided(owed, VERDICT_REFUSE, REASON_NO_USABLE_FACTOR);
	return owed;
}

static struct decision judge_enforced(const struct policy *policy, const struct facts *facts,
				      struct now now)
{
	bool login = facts->occasion == OCCASION_LOGIN || facts->occasion == OCCASION_KEY_LOGIN;
	struct decision d = {.verdict = VERDICT_STEP_UP, .reason = REASON_LOGIN};

	if (!login && facts->root)
		return not_asked(REASON_ROOT);
	if (!facts->user_known)
		return decided(d, VERDICT_REFUSE, REASON_UNKNOWN_USER);
	if (facts->not_covered && !facts->target_covered)
		return not_asked(REASON_NOT_COVERED);
	if (facts->exempt)
		return not_asked(REASON_EXEMPT);
	if (login && facts->trusted_network)
		return not_asked(REASON_TRUSTED_NETWORK);
	if (facts->occasion == OCCASION_KEY_LOGIN && policy->key_login_allowed)
		return not_asked(REASON_KEY_LOGIN);
	if (!login)
		d = judge_tickets(policy, &facts->tickets, now);
	if (d.verdict == VERDICT_PASS)
		return d;
	d.password_is_enough = policy->password_is_enough;
	if (d.password_is_enough &&
	    (facts->occasion == OCCASION_LOGIN || facts->occasion == OCCASION_ELEVATE))
		return d;
	return judge_enrolment(policy, facts, d, now);
}

struct decision policy_decide(const struct policy *policy, const struct facts *facts,
			      struct now now)
{
	if (facts->bypassed)
		return not_asked(REASON_BYPASS);
	if (policy->enforcement == ENFORCEMENT_OFF)
		return not_asked(REASON_OFF);

	struct decision d = judge_enforced(policy, facts, now);

	if (policy->enforcement != ENFORCEMENT_WARN || d.verdict == VERDICT_LOOK_UP)
		return d;
	/* Under warn no deadline has been set, so none is announced. */
	if (d.reason == REASON_GRACE)
		d = decided(d, VERDICT_REFUSE, REASON_NOT_ENROLLED);
	if (decision_allows(&d))
		return d;
	d.would = d.verdict;
	d.would_reason = d.reason;
	return decided(d, VERDICT_NOT_ASKED, REASON_WARN);
}

bool decision_allows(const struct decision *decision)
{
	return decision->verdict == VERDICT_NOT_ASKED || decision->verdict == VERDICT_PASS;
}

bool policy_counts_grace(const struct policy *policy)
{
	return policy->enforcement == ENFORCEMENT_ENFORCE && policy->grace_s > 0 &&
	       policy->unenrolled != UNENROLLED_ALLOW;
}

bool policy_enrols_by_password(const struct policy *policy, const struct enrolment *enrolment)
{
	return policy->unenrolled == UNENROLLED_ENROLL && !policy->invitation_required &&
	       !enrolment->needs_invitation;
}
