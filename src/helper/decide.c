#include "helper/decide.h"

#include "auth/credential.h"
#include "base/paths.h"
#include "policy/bypass.h"
#include "policy/facts.h"
#include "store/files.h"
#include "ticket/unrevoked.h"

static enum reason start_grace_period(struct job *job)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	enum reason reason = store_open(&job->user, STORE_WAIT, &txn);

	if (reason == REASON_OK && txn.record.first_seen_s == 0) {
		txn.record.first_seen_s = clock_now().wall_s;
		reason = store_save(&txn);
		job_audit(job, "grace", reason);
	}
	record_summarize(&txn.record, &job->result.enrolment);
	return reason;
}

void gate_look_up(struct job *job, bool start_grace)
{
	CLEANUP(record_free) struct record record = {0};
	struct enrolment *enrolment = &job->result.enrolment;
	enum reason reason = store_read(&job->user, &record);

	record_summarize(&record, enrolment);
	/* A period whose start cannot be saved would never end, so that is a fault too. */
	if (reason == REASON_OK && start_grace && enrolment->state == ENROLMENT_NONE &&
	    enrolment->first_seen_s == 0)
		reason = start_grace_period(job);
	if (reason != REASON_OK)
		*enrolment = (struct enrolment){.state = ENROLMENT_FAULT, .fault = reason};
}

struct decision gate_decide(struct job *job, const struct policy *policy, enum occasion occasion)
{
	struct facts facts = {.occasion = occasion, .root = job->user.uid == 0};
	struct bypass bypass;

	bypass_read(clock_now().wall_s, &bypass);
	facts.bypassed = bypass.state == BYPASS_ON;
	facts_gather(policy, &job->user, NULL, &facts);

	struct decision decision = policy_decide(policy, &facts, clock_now());

	if (decision.verdict != VERDICT_LOOK_UP)
		return decision;
	/* Root asking about someone else is not that person showing up. */
	gate_look_up(job, policy_counts_grace(policy) && job->actor.uid == job->user.uid);
	facts.enrolment = job->result.enrolment;
	return policy_decide(policy, &facts, clock_now());
}

void gate_audit(struct job *job, const char *event, const struct decision *decision)
{
	struct event line = job_event(job, event, decision->reason);

	decision_describe(decision, &line);
	if (line.allowed && job->request.op != OP_CHECK)
		line.group = EVENT_PASS;
	audit_write(&line);
}

enum reason gate_check_proof(struct job *job, const struct proof *proof)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	struct boot_time now;

	if (unrevoked_since(proof->uid, proof->boot_ms))
		return REASON_OK;

	/* Under the lock, so that a revocation that has removed the tickets has been saved too. */
	enum reason reason = store_open(&job->user, STORE_OUTWAIT, &txn);

	if (!boot_time_now(&now))
		return REASON_SYSTEM_ERROR;
	if (reason == REASON_OK)
		unrevoked_mark(proof->uid, now.boot_ms);
	/* A password needs no store, so a fault there does not stop one. */
	else if (proof->kind != KIND_NONE)
		return reason;
	return record_honours(&txn.record, proof, now.boot_id) ? REASON_OK : REASON_PROOF_REVOKED;
}

struct anchors gate_terminal(const struct job *job)
{
	return anchors_in_terminal(job->user.uid, config_widest_scope(job->config));
}

static enum reason check_proof(void *job, const struct proof *proof)
{
	return gate_check_proof(job, proof);
}

enum reason gate_record(struct job *job, const struct proof *proof, const struct anchors *anchors)
{
	return tickets_record(proof, anchors, OWN_SERVICE, (struct proof_check){check_proof, job});
}

enum reason gate_keep(struct job *job, const struct proof *proof, struct anchors anchors)
{
	enum reason reason = gate_record(job, proof, &anchors);

	if (reason != REASON_TICKET_NOT_SAVED)
		return reason;
	job_say_failure(job, reason);
	return REASON_OK;
}
