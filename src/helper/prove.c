#include "helper/prove.h"

#include "auth/credential.h"
#include "auth/verify.h"
#include "base/text.h"
#include "helper/loader.h"
#include "store/files.h"

#include <string.h>

enum {
	PROMPT_SIZE = 160,
	KEY_ROUNDS = 3,
};

/* The kinds that this user has and the policy allows, as 1 << kind. */
static unsigned kinds_allowed(const struct record *record, unsigned factors)
{
	struct enrolment enrolment;

	record_summarize(record, &enrolment);
	for (unsigned kind = 0; kind < KIND_COUNT; kind++) {
		if (!(kind_factor(kind) & factors))
			enrolment.kinds &= ~(1U << kind);
	}
	return enrolment.kinds;
}

static bool any_can_be_verified(unsigned kinds)
{
	for (unsigned kind = 0; kind < KIND_COUNT; kind++) {
		if ((kinds & 1U << kind) && factor_of(kind))
			return true;
	}
	return false;
}

/* The prompt names codes first, then recovery codes, then what Enter alone selects. */
enum {
	PLACE_CODE,
	PLACE_RECOVERY,
	PLACE_KEY,
	PLACE_COUNT
};

static unsigned place_of(enum kind kind)
{
	if (factor_of(kind)->collect)
		return PLACE_KEY;
	return kind_factor(kind) == FACTOR_RECOVERY ? PLACE_RECOVERY : PLACE_CODE;
}

static void prompt_format(struct job *job, unsigned kinds, char out[PROMPT_SIZE])
{
	char offers[PROMPT_SIZE] = "";
	char last[PROMPT_SIZE] = "";

	for (unsigned i = 0; i < PLACE_COUNT * KIND_COUNT; i++) {
		enum kind kind = i % KIND_COUNT;
		const struct factor *factor = kinds & 1U << kind ? factor_of(kind) : NULL;
		char offer[PROMPT_SIZE];

		if (!factor || place_of(kind) != i / KIND_COUNT ||
		    (factor->reachable && !factor->reachable(job)))
			continue;
		message_format(offer, sizeof(offer), "%s%s", factor->collect ? "Enter for " : "",
			       factor->noun);
		if (strcmp(offer, last) == 0)
			continue;
		if (last[0])
			message_append(offers, sizeof(offers), "%s%s", offers[0] ? ", " : "", last);
		memcpy(last, offer, sizeof(last));
	}
	if (!last[0])
		message_format(out, PROMPT_SIZE, "Verification code: ");
	else
		message_format(out, PROMPT_SIZE, "Verification code (%s%s%s): ", offers,
			       offers[0] ? " or " : "", last);
}

/* Keys that can be reached go first. The others are asked only so that they can say why not. */
static enum reason collect(struct job *job, const struct record *record, unsigned kinds,
			   struct answer *answer)
{
	enum reason reason = REASON_NOT_A_CODE;
	uint64_t began_ms = clock_now().boot_ms;

	for (int pass = 0; pass < 2 && reason == REASON_NOT_A_CODE; pass++) {
		for (unsigned kind = 0; kind < KIND_COUNT; kind++) {
			const struct factor *factor = kinds & 1U << kind ? factor_of(kind) : NULL;

			if (!factor || !factor->collect ||
			    (pass == 0 && factor->reachable && !factor->reachable(job)))
				continue;
			job->kind = answer->collected = kind;
			job->result.text[0] = '\0';
			reason = factor->collect(job, record, answer);
			if (reason == REASON_OK && clock_now().boot_ms - began_ms > PENDING_MAX_MS)
				return REASON_TIMED_OUT;
			if (reason != REASON_NO_KEY)
				return reason;
		}
	}
	return reason;
}

void challenge_report(struct job *job, const struct attempt *attempt)
{
	uint32_t left = attempt->recovery_left;
	uint32_t wrong = attempt->others_wrong.total;
	char sources[SOURCES_MAX * (SOURCE_SIZE + 16) + 32];

	if (attempt->proof.amr & AMR_RECOVERY)
		job_say(job, SAY_TEXT, "Recovery code accepted. You have %u left%s.", left,
			left <= 3 ? "; run `stepupctl recovery` for a new set" : "");
	if (attempt->proof.amr && wrong > 0)
		job_say(job, SAY_TEXT,
			"%u wrong code%s tried since you were last verified: %s. If that was not "
			"you, change your password and tell an administrator.",
			wrong, wrong == 1 ? " was" : "s were",
			wrong_codes_format(&attempt->others_wrong, sources, sizeof(sources)));
	if (attempt->proof.amr && attempt->guesses_left == 0)
		job_say(job, SAY_TEXT, "%s", reason_text(REASON_CODES_DISABLED));
}

static enum reason refused(struct job *job, enum reason reason)
{
	job_audit(job, "challenge", reason);
	return reason;
}

static enum reason ask_factor(struct job *job, unsigned factors, bool *by_key, struct proof *out)
{
	CLEANUP(record_free) struct record record = {0};
	CLEANUP(typed_wipe) char typed[ANSWER_SIZE] = "";
	CLEANUP(attempt_wipe) struct attempt attempt = {.factors = factors};
	enum reason reason = store_read(&job->user, &record);
	char prompt[PROMPT_SIZE];

	if (reason != REASON_OK)
		return refused(job, reason);

	unsigned kinds = kinds_allowed(&record, factors);

	if (!kinds)
		return refused(job, record_is_enrolled(&record) ? REASON_NO_USABLE_FACTOR
								: REASON_NOT_ENROLLED);
	if (!any_can_be_verified(kinds))
		return refused(job, REASON_HELPER_FAILED);
	if (!options_prompt(&job->options, prompt, sizeof(prompt)))
		prompt_format(job, kinds, prompt);
	if (!job_ask(job, ASK_CODE, typed, "%s", prompt))
		return refused(job, REASON_CANCELLED);
	attempt.typed = text_trim(typed);
	if (!attempt.typed[0]) {
		attempt.typed = NULL;
		reason = collect(job, &record, kinds, &attempt.answer);
		*by_key = reason != REASON_NOT_A_CODE;
		if (reason != REASON_OK)
			return refused(job, reason);
	}
	reason = attempt_judge(job, &attempt);
	*out = attempt.proof;
	challenge_report(job, &attempt);
	return reason;
}

/* `min_aal = 1`. Someone with a factor, who may have no password at all, can use that instead. */
static enum reason ask_password(struct job *job, unsigned factors, bool *by_key, struct proof *out)
{
	CLEANUP(record_free) struct record record = {0};
	CLEANUP(typed_wipe) char typed[ANSWER_SIZE] = "";
	bool has_factor =
		store_read(&job->user, &record) == REASON_OK && kinds_allowed(&record, factors);
	char name[NAME_SIZE];

	if (!job_ask(job, ASK_SECRET, typed,
		     "Password for %s%s: ", text_escape(job->user.name, name, sizeof(name)),
		     has_factor ? " (or Enter for a second factor)" : ""))
		return refused(job, REASON_CANCELLED);
	if (!typed[0] && has_factor)
		return ask_factor(job, factors, by_key, out);

	const struct extras *extras = extras_load();
	enum reason reason = extras ? extras->password_check(job, typed) : REASON_HELPER_FAILED;

	if (reason == REASON_OK)
		reason = job_check_config(job);
	if (reason != REASON_OK)
		return refused(job, reason);
	*out = (struct proof){.uid = job->user.uid, .boot_ms = clock_now().boot_ms, .amr = AMR_PWD};
	job_audit(job, "challenge", REASON_PROVED);
	return REASON_PROVED;
}

enum reason challenge(struct job *job, const struct policy *policy, int tries, struct proof *out)
{
	for (int round = 1;; round++) {
		bool by_key = false;
		enum reason reason = policy->password_is_enough
					     ? ask_password(job, policy->factors, &by_key, out)
					     : ask_factor(job, policy->factors, &by_key, out);

		/*
		 * A key that fails uses up no try, so that a code still works with no new password.
		 */
		if (!by_key || round >= KEY_ROUNDS)
			tries--;
		if (!reason_is_retryable(reason) || tries <= 0)
			return reason;
		job_say_failure(job, reason);
	}
}
