#include "helper/prove.h"

#include "auth/challenge.h"
#include "base/text.h"
#include "helper/backend.h"
#include "helper/decide.h"
#include "helper/loader.h"
#include "helper/outage.h"

enum {
	KEY_ROUNDS = 3
};

static enum reason refused(const struct job *job, enum reason reason, struct event_detail detail)
{
	job_audit(job, "challenge", reason, detail);
	return reason;
}

enum reason prove_attempt(struct job *job, const struct snapshot *snapshot, struct attempt *attempt,
			  struct verify_result *result, struct proof *out)
{
	const struct request *request = &job->request;
	struct caller *caller = job->caller;
	enum reason reason = job_check_config(job);

	attempt->options = &job->options;
	attempt_set_source(attempt, request->service, request->rhost, request->tty);
	if (caller->typos_uid == job->user.uid)
		attempt->typos = caller->typos;
	if (reason == REASON_OK)
		reason = backend_verify(job, snapshot, attempt, result, out);
	caller->typos_uid = job->user.uid;
	caller->typos = attempt->typos;
	if (!attempt->optional || reason == REASON_PROVED)
		job_audit(job, "challenge", reason,
			  (struct event_detail){result->kind, result->credential, result->note});
	challenge_report(&job->conv, result);
	return reason;
}

static enum reason ask_key(struct job *job, const struct snapshot *snapshot, unsigned kinds,
			   struct answer *answer)
{
	if (!challenge_has_key(kinds))
		return REASON_NOT_A_CODE;

	enum reason reason = backend_make_nonce(job, snapshot, answer->nonce);

	return reason == REASON_OK ? challenge_collect(&job->conv, &snapshot->record, kinds, answer)
				   : reason;
}

static enum reason ask_factor(struct job *job, unsigned factors, bool *by_key, struct proof *out)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};
	CLEANUP(typed_wipe) char typed[ANSWER_SIZE] = "";
	CLEANUP(attempt_wipe) struct attempt attempt = {.factors = factors};
	struct verify_result result = {0};
	enum reason reason = read_for_prompt(job, &snapshot);
	unsigned kinds = challenge_kinds(&snapshot.enrolment, factors);

	if (reason != REASON_OK)
		return refused(job, reason, NO_DETAIL);
	if (snapshot.enrolment.state != ENROLMENT_ACTIVE)
		return refused(job, REASON_NOT_ENROLLED, NO_DETAIL);
	if (!kinds)
		return refused(job, REASON_NO_USABLE_FACTOR, NO_DETAIL);
	if (!challenge_is_possible(kinds))
		return refused(job, REASON_HELPER_FAILED, NO_DETAIL);
	if (snapshot.in_outage)
		outage_announce(job, &snapshot);
	if (!challenge_ask(&job->conv, kinds, typed))
		return refused(job, REASON_CANCELLED, NO_DETAIL);
	attempt.typed = text_trim(typed);
	if (!attempt.typed[0]) {
		attempt.typed = NULL;
		reason = ask_key(job, &snapshot, kinds, &attempt.answer);
		*by_key = reason != REASON_NOT_A_CODE;
	}
	if (reason != REASON_OK)
		return refused(job, reason,
			       (struct event_detail){attempt.answer.kind, attempt.answer.credential,
						     NULL});
	return prove_attempt(job, &snapshot, &attempt, &result, out);
}

/* `min_aal = 1`. Someone with a factor, who may have no password at all, can use that instead. */
static enum reason ask_password(struct job *job, unsigned factors, bool *by_key, struct proof *out)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};
	CLEANUP(typed_wipe) char typed[ANSWER_SIZE] = "";
	bool has_factor = read_for_prompt(job, &snapshot) == REASON_OK &&
			  challenge_kinds(&snapshot.enrolment, factors);
	char name[NAME_SIZE];

	if (!conv_ask(&job->conv, ASK_SECRET, typed,
		      "Password for %s%s: ", text_escape(job->user.name, name, sizeof(name)),
		      has_factor ? " (or Enter for a second factor)" : ""))
		return refused(job, REASON_CANCELLED, NO_DETAIL);
	if (!typed[0] && has_factor)
		return ask_factor(job, factors, by_key, out);

	enum reason reason = extras_check_password(&job->conv, typed);

	if (reason == REASON_OK)
		reason = job_check_config(job);
	if (reason != REASON_OK)
		return refused(job, reason, NO_DETAIL);
	*out = (struct proof){.uid = job->user.uid, .boot_ms = clock_now().boot_ms, .amr = AMR_PWD};
	job_audit(job, "challenge", REASON_PROVED, NO_DETAIL);
	return REASON_PROVED;
}

enum reason prove(struct job *job, const struct policy *policy, int tries, struct proof *out)
{
	for (int round = 1;; round++) {
		bool by_key = false;
		enum reason reason = policy->password_is_enough
					     ? ask_password(job, policy->factors, &by_key, out)
					     : ask_factor(job, policy->factors, &by_key, out);

		/* A key that fails uses up no try, so a code still works with no new password. */
		if (!by_key || round >= KEY_ROUNDS)
			tries--;
		if (!reason_is_retryable(reason) || tries <= 0)
			return reason;
		conv_say_failure(&job->conv, reason);
	}
}
