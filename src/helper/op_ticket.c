/* stepupctl check, status, verify, run and lock. */
#include "base/paths.h"
#include "helper/decide.h"
#include "helper/local.h"
#include "helper/ops.h"
#include "helper/prove.h"
#include "helper/remote.h"
#include "helper/tickets.h"
#include "policy/advice.h"
#include "ticket/tty_lock.h"

#include <string.h>
#include <unistd.h>

/*
 * The caller's options only tighten: a service's policy applies on top of ours, not in its place.
 */
struct requirements {
	struct policy policies[2];
	size_t count;
	struct policy joint; /* What a proof must be to satisfy them all. */
};

static struct requirements requirements_of(const struct job *job)
{
	const struct request *request = &job->request;
	struct requirements requirements = {.policies = {job->options.policy}, .count = 1};
	struct options named;

	if (strcmp(request->service, OWN_SERVICE) != 0) {
		config_options(job->config, request->service, &named);
		requirements.policies[requirements.count++] = named.policy;
	}
	requirements.joint = (struct policy){
		.factors = request->factors,
		.password_is_enough = request->factors == FACTOR_ALL,
		.max_age_s = request->duration_s,
		.scope = SCOPE_USER,
	};
	for (size_t i = 0; i < requirements.count; i++) {
		struct policy *policy = &requirements.policies[i];

		policy->factors &= request->factors;
		policy->password_is_enough &= request->factors == FACTOR_ALL;
		if (request->duration_s < policy->max_age_s)
			policy->max_age_s = request->duration_s;
		requirements.joint.factors &= policy->factors;
		requirements.joint.password_is_enough &= policy->password_is_enough;
		if (policy->max_age_s < requirements.joint.max_age_s)
			requirements.joint.max_age_s = policy->max_age_s;
		if (policy->scope < requirements.joint.scope)
			requirements.joint.scope = policy->scope;
	}
	return requirements;
}

static bool is_stricter(const struct decision *a, const struct decision *b)
{
	static const int rank[VERDICT_COUNT] = {[VERDICT_PASS] = 1,
						[VERDICT_STEP_UP] = 2,
						[VERDICT_ENROLL] = 3,
						[VERDICT_REFUSE] = 4};

	if (a->verdict != b->verdict)
		return rank[a->verdict] > rank[b->verdict];
	return a->expires_in_s < b->expires_in_s;
}

static const struct decision *decide(struct job *job, const struct requirements *requirements)
{
	for (size_t i = 0; i < requirements->count; i++) {
		struct decision decision =
			decide_for_user(job, &requirements->policies[i], OCCASION_ELEVATE);

		if (i == 0 || is_stricter(&decision, &job->result.decision))
			job->result.decision = decision;
	}
	return &job->result.decision;
}

enum reason op_check(struct job *job)
{
	struct requirements requirements = requirements_of(job);
	const struct decision *decision = decide(job, &requirements);

	audit_decision(job, decision);
	return reason_is_fault(decision->reason) ? decision->reason : REASON_OK;
}

enum reason op_status(struct job *job)
{
	struct requirements requirements = requirements_of(job);

	(void)decide(job, &requirements);
	return op_lookup(job);
}

enum reason op_verify(struct job *job)
{
	struct requirements requirements = requirements_of(job);
	CLEANUP(fd_close) int tty_lock = -1;
	struct anchors anchors = terminal_anchors(job);

	/* Before a code is spent for nothing. */
	if (!anchors.used[SCOPE_TERMINAL])
		return REASON_NO_TERMINAL;
	if (!tty_lock_take(&tty_lock))
		return REASON_CANCELLED;

	enum reason reason = prove(job, &requirements.joint, CHALLENGE_TRIES, &job->result.proof);

	job->result.decision.expires_in_s = requirements.joint.max_age_s;
	for (enum ticket_scope scope = 0; scope <= requirements.joint.scope; scope++) {
		if (anchors.used[scope])
			job->result.decision.scope = scope;
	}
	return reason == REASON_PROVED ? issue_tickets(job, &job->result.proof, &anchors) : reason;
}

/*
 * The command is our parent, which is about to exec it. That parent must also have made the socket:
 * an orphaned helper's parent is init, and a ticket there would cover every process.
 */
static struct anchors command_anchors(const struct job *job)
{
	struct process parent;

	if (process_self(&parent) && process_to_parent(&parent) &&
	    parent.id.pid == (uint32_t)job->caller->pid)
		return anchors_on(&parent);
	return (struct anchors){0};
}

enum reason op_run(struct job *job)
{
	struct requirements requirements = requirements_of(job);
	const struct decision *decision = decide(job, &requirements);
	CLEANUP(fd_close) int tty_lock = -1;

	if (decision->verdict == VERDICT_STEP_UP) {
		if (!tty_lock_take(&tty_lock))
			return REASON_CANCELLED;
		decision = decide(job, &requirements);
	}
	if (decision->verdict != VERDICT_STEP_UP) {
		audit_decision(job, decision);
		return decision_allows(decision) ? REASON_OK : decision->reason;
	}

	enum reason reason = prove(job, &requirements.joint, CHALLENGE_TRIES, &job->result.proof);

	if (reason == REASON_CANCELLED) {
		reason = job_fail(job, reason,
				  "No verification code was given, so nothing was run.");
		advise_ticket(NULL, job->failure.text, sizeof(job->failure.text));
	}
	if (reason != REASON_PROVED)
		return reason;
	return try_issue_tickets(job, &job->result.proof, command_anchors(job));
}

enum reason op_lock(struct job *job)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	uint32_t *dropped = &job->result.count;
	/* At once, because the lock may be held, or the store be unusable. */
	bool complete = tickets_revoke(job->user.uid, 0, dropped);
	enum reason stored =
		store_open(&job->user, job->caller->uid == 0 ? STORE_SEIZE : STORE_OUTWAIT, &txn,
			   &job->failure);

	if (stored == REASON_OK) {
		complete = local_end_proofs(&txn, dropped) == REASON_OK;
		stored = store_save_counters(&txn);
	}
	remote_forget_unenrolled(job, &job->user);
	job->result.changed = *dropped > 0;
	if (!complete)
		return REASON_SYSTEM_ERROR;
	/* While a record is unusable, or holds no credential, none of its proofs counts anyway. */
	if ((stored != REASON_STORE_ERROR && stored != REASON_STORE_BUSY) ||
	    (store_read(&job->user, &txn.record, &job->failure) == REASON_OK &&
	     !record_is_enrolled(&txn.record)))
		return REASON_OK;
	return job_fail(
		job, stored,
		"The tickets are dropped, but a login that is in progress may still finish, "
		"because the credential store cannot be written. Ask an administrator to "
		"run `stepupctl doctor`.");
}
