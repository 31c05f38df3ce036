#include "helper/decide.h"

#include "helper/backend.h"
#include "policy/bypass.h"
#include "policy/facts.h"

void look_up_enrolment(struct job *job, bool start_grace, struct enrolment *out)
{
	struct caller *caller = job->caller;

	snapshot_free(&caller->recent);

	enum reason reason = backend_read_usable(job, &job->user, start_grace, &caller->recent);

	*out = caller->recent.enrolment;
	if (reason != REASON_OK)
		*out = (struct enrolment){.state = ENROLMENT_FAULT, .fault = reason};
	caller->recent_until_ms = reason == REASON_OK ? clock_now().boot_ms + REUSE_MS : 0;
}

enum reason read_for_prompt(struct job *job, struct snapshot *out)
{
	struct caller *caller = job->caller;
	const struct record *recent = &caller->recent.record;

	if (clock_now().boot_ms >= caller->recent_until_ms || recent->uid != job->user.uid ||
	    strcmp(recent->name, job->user.name) != 0)
		return backend_read_usable(job, &job->user, false, out);
	*out = caller->recent;
	caller->recent = (struct snapshot){0};
	caller->recent_until_ms = 0;
	return REASON_OK;
}

struct lookup_context {
	struct job *job;
	bool start_grace;
};

static void look_up(void *context, struct enrolment *out)
{
	const struct lookup_context *lookup = context;

	look_up_enrolment(lookup->job, lookup->start_grace, out);
}

struct decision decide_for_user(struct job *job, const struct policy *policy,
				enum occasion occasion)
{
	struct facts facts = {.occasion = occasion, .root = job->user.uid == 0};
	/* When root asks about someone else, that person has not appeared. */
	struct lookup_context lookup = {job, policy_counts_grace(policy) &&
						     job->actor.uid == job->user.uid};
	struct bypass bypass;

	bypass_read(clock_now().wall_s, &bypass);
	facts.bypassed = bypass.state == BYPASS_ON;
	facts_gather(policy, &job->user, NULL, &facts);
	return policy_decide_with(policy, &facts, look_up, &lookup);
}

void audit_decision(const struct job *job, const struct decision *decision)
{
	struct event line = job_event(job, "check", decision->reason);

	decision_describe(decision, &line);
	if (line.allowed && job->request.op != OP_CHECK)
		line.group = EVENT_PASS;
	audit_write(&line);
}
