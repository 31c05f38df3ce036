#include "authority.h"

#include "challenge.h"
#include "credential.h"
#include "extras.h"
#include "factors/recovery.h"
#include "gate.h"
#include "text.h"

enum {
	CHANGE_MAX_AGE_S = 15 * 60
};

bool invitation_hash(const char *token, uint8_t out[DIGEST_LEN])
{
	return recovery_code_hash(NULL, token, out);
}

static bool invitation_matches(const struct record *record, const uint8_t hash[DIGEST_LEN])
{
	return record_is_invited(record, clock_now().wall_s) &&
	       secrets_equal(record->invitation, hash, DIGEST_LEN);
}

enum reason authority_for_first(struct job *job, const struct record *record, bool by_password,
				struct authority *out)
{
	CLEANUP(typed_wipe) char typed[ANSWER_SIZE] = "";
	const char *wanted = by_password ? "Password" : "Invitation";
	char name[NAME_SIZE];

	if (by_password && record_is_invited(record, clock_now().wall_s))
		wanted = "Invitation or password";
	if (!job_ask(job, ASK_SECRET, typed, "%s for %s: ", wanted,
		     text_escape(job->user.name, name, sizeof(name))))
		return REASON_CANCELLED;
	if (invitation_hash(typed, out->invitation) &&
	    invitation_matches(record, out->invitation)) {
		out->ground = GROUND_INVITATION;
		return REASON_OK;
	}
	if (!by_password)
		return REASON_WRONG_PASSWORD;

	const struct extras *extras = extras_load();
	enum reason reason = extras ? extras->password_check(job, typed) : REASON_HELPER_FAILED;

	if (reason == REASON_OK)
		out->ground = GROUND_PASSWORD;
	return reason;
}

/* No exemption, grace or kill switch applies here: they waive a proof, not the ownership. */
static enum reason obtain_by_factor(struct job *job, const struct record *record,
				    struct authority *out)
{
	const struct policy *general = &job->options.policy;
	struct policy policy = {.max_age_s = general->max_age_s, .factors = general->factors};
	struct facts facts = {.occasion = OCCASION_ELEVATE, .user_known = true};

	record_summarize(record, &facts.enrolment);
	if (policy.max_age_s > CHANGE_MAX_AGE_S)
		policy.max_age_s = CHANGE_MAX_AGE_S;
	/* Someone whose only factor has been ruled out needs it once more, to enrol another. */
	if (!(enrolment_factors(&facts.enrolment) & policy.factors & ~(unsigned)FACTOR_RECOVERY))
		policy.factors = FACTOR_ALL;
	tickets_find(job->user.uid, &facts.tickets);

	struct decision decision = policy_decide(&policy, &facts, clock_now());
	struct proof proof = {0};

	*out = (struct authority){.ground = GROUND_FACTOR,
				  .credential = decision.ticket.credential};
	if (decision.verdict == VERDICT_PASS && authority_holds(out, record))
		return REASON_OK;
	job_say(job, SAY_TEXT,
		"To change your credentials, first prove one that you already have.");

	enum reason reason = challenge(job, &policy, CHALLENGE_TRIES, &proof);

	out->credential = proof.credential;
	if (reason != REASON_PROVED)
		return reason;
	if (gate_keep(&proof) == REASON_TICKET_NOT_SAVED)
		job_say_failure(job, REASON_TICKET_NOT_SAVED);
	return REASON_OK;
}

enum reason authority_obtain(struct job *job, const struct record *record, struct authority *out)
{
	*out = (struct authority){0};
	if (job->caller->uid == 0) {
		out->ground = GROUND_ROOT;
		return REASON_OK;
	}
	if (record_is_enrolled(record))
		return obtain_by_factor(job, record, out);
	return authority_for_first(job, record, true, out);
}

bool authority_holds(const struct authority *authority, const struct record *record)
{
	const struct credential *proved = record_find(record, authority->credential);

	switch (authority->ground) {
	case GROUND_ROOT:
		return true;
	case GROUND_PASSWORD:
		return !record_is_enrolled(record);
	case GROUND_INVITATION:
		return !record_is_enrolled(record) &&
		       invitation_matches(record, authority->invitation);
	case GROUND_FACTOR:
		return proved && credential_is_active(proved);
	default:
		return false;
	}
}

enum reason authority_of_admin(struct job *job)
{
	struct job admin = *job;
	struct policy policy = job->options.policy;
	struct proof proof = {0};

	if (job->actor.uid == 0 || job->actor.uid == job->caller->cleared_admin)
		return REASON_OK;
	admin.user = job->actor;
	/* Whether an admin with no factor may use sudo is for sudo's own stack to say. */
	policy.unenrolled = UNENROLLED_ALLOW;

	struct decision decision = gate_decide(&admin, &policy, OCCASION_ELEVATE);
	enum reason reason = decision.reason;

	gate_audit(&admin, "check", &decision);
	if (decision.verdict == VERDICT_STEP_UP)
		reason = challenge(&admin, &policy, CHALLENGE_TRIES, &proof);
	if (reason == REASON_CANCELLED)
		return job_fail(job, reason, "%s", reason_text(decision.reason));
	if (reason == REASON_PROVED && gate_keep(&proof) == REASON_TICKET_NOT_SAVED)
		job_say_failure(job, REASON_TICKET_NOT_SAVED);
	if (reason != REASON_PROVED && !decision_allows(&decision))
		return job_fail(job, reason, "%s", job_explain(&admin, reason));
	job->caller->cleared_admin = job->actor.uid;
	return REASON_OK;
}
