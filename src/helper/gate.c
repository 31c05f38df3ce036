#include "gate.h"

#include "bypass.h"
#include "credential.h"
#include "facts.h"
#include "paths.h"
#include "store.h"

static enum reason start_grace_period(struct job *job)
{
	CLEANUP(vault_close) struct vault vault = VAULT_CLOSED;
	enum reason reason = store_open(&job->user, STORE_WAIT, &vault);

	if (reason == REASON_OK && vault.record.first_seen_s == 0) {
		vault.record.first_seen_s = clock_now().wall_s;
		reason = store_save(&vault);
		job_audit(job, "grace", reason);
	}
	record_summarize(&vault.record, &job->result.enrolment);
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
	audit_write(&line);
}

enum reason gate_keep(const struct proof *proof)
{
	struct anchor leader;

	if (!process_terminal_leader(&leader))
		return REASON_NO_TERMINAL;
	return tickets_record(proof, &leader, OWN_SERVICE) ? REASON_OK : REASON_TICKET_NOT_SAVED;
}
