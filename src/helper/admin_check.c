#include "helper/admin_check.h"

#include "helper/backend.h"
#include "helper/decide.h"
#include "helper/local.h"
#include "helper/prove.h"
#include "helper/tickets.h"
#include "policy/advice.h"

#include <unistd.h>

enum {
	STARTING_MAX_S = 30
};

bool admin_proof_holds(struct job *job)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};
	struct proof proof = job->caller->admin_proof;
	uint8_t boot_id[BOOT_ID_LEN];

	if (proof.amr == 0)
		return true;
	if (proof.leased && backend_check_lease(job, &job->actor, &proof) != REASON_OK)
		return false;
	/* Then this machine's store has only `stepupctl lock` to add. */
	if (proof.leased)
		proof.kind = KIND_NONE;
	if (local_read(job, &job->actor, &snapshot) != REASON_OK && proof.kind != KIND_NONE)
		return false;
	return clock_boot_id(boot_id) && record_honours(&snapshot.record, &proof, boot_id);
}

/*
 * Whether the ticket is from the sudo, doas or su that has just started this very command. That
 * proof was given for the change, so it is not asked for twice, however short max_age is.
 */
static bool was_given_for_command(const struct job *job, const struct policy *policy,
				  const struct decision *decision)
{
	struct process process;
	long ticks_per_s = sysconf(_SC_CLK_TCK);

	if (decision->reason != REASON_EXPIRED || decision->age_s >= STARTING_MAX_S ||
	    !(kind_factor(decision->ticket.kind) & policy->factors) || ticks_per_s <= 0 ||
	    !process_read(job->caller->pid, &process))
		return false;

	uint64_t began_ticks = process.id.start_ticks;

	while (process_to_parent(&process) &&
	       (string_starts(process.name, "sudo") || strcmp(process.name, "doas") == 0 ||
		strcmp(process.name, "su") == 0))
		began_ticks = process.id.start_ticks;
	return decision->ticket.boot_ms >= began_ticks * 1000 / (uint64_t)ticks_per_s;
}

/* `admin` is about the admin. Leaves their proof, if the policy asks for one, in `out`. */
static enum reason check_admin(struct job *admin, struct proof *out)
{
	struct policy policy = admin->options.policy;
	struct now now = clock_now();

	/* Whether an admin with no factor may use sudo is for sudo's own stack to say. */
	policy.unenrolled = UNENROLLED_ALLOW;

	struct decision decision = decide_for_user(admin, &policy, OCCASION_ELEVATE);

	/* An admin who has just moved to `local` needs root's commands to enrol there. */
	if (decision.reason == REASON_ONLY_IN_FLEET) {
		admin->ignores_local = true;
		decision = decide_for_user(admin, &policy, OCCASION_ELEVATE);
	}
	if (decision.verdict == VERDICT_STEP_UP &&
	    was_given_for_command(admin, &policy, &decision)) {
		decision.verdict = VERDICT_PASS;
		decision.reason = REASON_TICKET;
	}
	audit_decision(admin, &decision);
	if (decision.verdict == VERDICT_PASS) {
		*out = decision.ticket;
		out->boot_ms = now.boot_ms;
	}
	if (decision.verdict != VERDICT_STEP_UP)
		return decision_allows(&decision) ? REASON_OK : decision.reason;

	enum reason reason = prove(admin, &policy, CHALLENGE_TRIES, out);
	char text[RESULT_TEXT_SIZE];

	if (reason == REASON_CANCELLED)
		return job_fail(admin, reason, "%s", decision_text(&decision, text, sizeof(text)));
	return reason == REASON_PROVED ? try_issue_tickets(admin, out, terminal_anchors(admin))
				       : reason;
}

enum reason admin_check(struct job *job)
{
	struct caller *caller = job->caller;
	struct job admin = *job;
	struct proof proof = {0};

	admin.user = job->actor;
	job_connect(&admin);
	if (job->actor.uid != caller->checked_admin || !admin_proof_holds(job)) {
		enum reason reason = job->actor.uid == 0 ? REASON_OK : check_admin(&admin, &proof);

		if (reason != REASON_OK)
			return job_fail(job, reason,
					"%s If your own factors are lost or do not work, run "
					"`stepupctl bypass` as root first.",
					failure_text(&admin.failure, reason));
		caller->checked_admin = job->actor.uid;
		caller->admin_proof = proof;
	}
	job->authorized_by = caller->admin_proof.credential;
	return REASON_OK;
}
