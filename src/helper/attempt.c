#include "attempt.h"

#include "credential.h"
#include "store.h"
#include "text.h"

#include <string.h>

/* What the pass over the user's credentials has found so far. */
struct tally {
	enum reason reason;
	bool guessed;                  /* A code was compared, and was wrong. */
	struct credential *credential; /* The one that `reason` is about. */
	struct match match;
};

void attempt_wipe(struct attempt *attempt)
{
	explicit_bzero(attempt, sizeof(*attempt));
}

/* Sets the answer as this credential would read it, and says where in the input it starts. */
static bool fit(struct attempt *attempt, const struct credential *credential, size_t *start)
{
	bool allowed = credential_is_active(credential) &&
		       (kind_factor(credential->kind) & attempt->factors);
	const struct factor *factor = allowed ? factor_of(credential->kind) : NULL;
	struct answer *answer = &attempt->answer;

	*start = 0;
	if (!factor)
		return false;
	if (!attempt->typed)
		return answer->collected == credential->kind && factor->fits(credential, answer);
	if (factor->collect)
		return false;
	if (!attempt->after_password)
		return answer_set_code(answer, attempt->typed) && factor->fits(credential, answer);
	for (*start = strlen(attempt->typed); *start > 0;) {
		if (answer_set_code(answer, attempt->typed + --*start) &&
		    factor->fits(credential, answer))
			return true;
	}
	return false;
}

/* When several credentials fit, the person hears the most telling outcome. */
static int weight(enum reason reason)
{
	switch (reason) {
	case REASON_NOT_A_CODE:
		return 0;
	case REASON_WRONG_CODE:
		return 1;
	case REASON_REUSED_CODE:
		return 3;
	case REASON_PROVED:
		return 4;
	default:
		return 2;
	}
}

static enum reason try_credential(struct job *job, const struct record *record,
				  const struct moment *now, const struct trial *trial,
				  struct match *match)
{
	const struct factor *factor = factor_of(trial->credential->kind);
	CLEANUP(secret_wipe) struct secret secret = {0};
	struct trial opened = *trial;
	uint32_t wait_s = throttle_wait_s(&record->throttle, now);
	char wait[DURATION_SIZE];

	if (factor->guessable && throttle_is_spent(&record->throttle))
		return REASON_CODES_DISABLED;
	if (factor->guessable && wait_s > 0)
		return job_fail(
			job, REASON_THROTTLED,
			"Too many wrong codes. Wait %s, or use a security key or a recovery code.",
			duration_format(wait_s, wait));

	enum reason reason = credential_secret(record, trial->credential, &secret);

	opened.secret = &secret;
	return reason == REASON_OK ? factor->verify(&opened, match) : reason;
}

static struct tally try_all(struct job *job, const struct record *record, const struct moment *now,
			    struct attempt *attempt)
{
	struct tally tally = {.reason = attempt->typed ? REASON_NOT_A_CODE : REASON_BAD_SIGNATURE};

	for (size_t i = 0; i < record->count && tally.reason != REASON_PROVED; i++) {
		struct credential *c = &record->credentials[i];
		struct trial trial = {&job->options, clock_now().wall_s, &attempt->answer, c, NULL};
		struct match match = {0};
		size_t start = 0;

		if (!fit(attempt, c, &start))
			continue;

		enum reason reason = try_credential(job, record, now, &trial, &match);

		tally.guessed |= reason == REASON_WRONG_CODE;
		if (!tally.credential || weight(reason) > weight(tally.reason)) {
			tally = (struct tally){reason, tally.guessed, c, match};
			attempt->password_len = start;
		}
	}
	return tally;
}

/*
 * A code just used is forgiven, though another credential took it for a guess. But only TOTP stops
 * knowing its spent codes: any other could be tried against a phone at every step, for ever.
 */
static bool is_guess(const struct tally *tally)
{
	return tally->guessed &&
	       (tally->reason != REASON_REUSED_CODE || tally->credential->kind != KIND_TOTP);
}

static enum reason commit(struct vault *vault, const struct moment *now, const struct tally *tally,
			  const struct attempt *attempt)
{
	if (tally->reason == REASON_PROVED) {
		tally->credential->counter = tally->match.counter;
		tally->credential->last_used_s = clock_now().wall_s;
		if (!attempt->uncounted)
			vault->record.throttle = (struct throttle){0};
	} else if (is_guess(tally) && !attempt->uncounted) {
		throttle_count(&vault->record.throttle, now);
	} else {
		return REASON_OK;
	}
	return store_save_counters(vault);
}

/* This takes longer for a wrong code than a right one, so it waits until the guess is on disk. */
static void diagnose(struct job *job, const struct record *record, struct attempt *attempt)
{
	for (size_t i = 0; i < record->count && !job->note[0]; i++) {
		const struct credential *c = &record->credentials[i];
		CLEANUP(secret_wipe) struct secret secret = {0};
		struct trial trial = {&job->options, clock_now().wall_s, &attempt->answer, c,
				      &secret};
		size_t start = 0;

		if (fit(attempt, c, &start) && factor_of(c->kind)->diagnose &&
		    credential_secret(record, c, &secret) == REASON_OK)
			factor_of(c->kind)->diagnose(&trial, job->note, sizeof(job->note));
	}
}

static enum reason judge(struct job *job, struct attempt *attempt)
{
	CLEANUP(vault_close) struct vault vault = VAULT_CLOSED;
	enum reason reason =
		store_open(&job->user, job->caller->uid == 0 ? STORE_OUTWAIT : STORE_WAIT, &vault);
	struct moment now = {.boot_ms = clock_now().boot_ms};
	struct enrolment enrolment;

	if (reason != REASON_OK)
		return reason;
	if (now.boot_ms == UINT64_MAX || !clock_boot_id(now.boot_id))
		return REASON_SYSTEM_ERROR;

	struct tally tally = try_all(job, &vault.record, &now, attempt);

	reason = commit(&vault, &now, &tally, attempt);
	if (reason != REASON_OK) {
		attempt->password_len = 0;
		return reason;
	}
	if (tally.credential) {
		job->kind = tally.credential->kind;
		job->credential = tally.reason == REASON_WRONG_CODE ? 0 : tally.credential->id;
	}
	if (tally.reason == REASON_WRONG_CODE && !attempt->uncounted)
		diagnose(job, &vault.record, attempt);
	if (tally.reason == REASON_PROVED && !attempt->uncounted)
		attempt->proof = (struct proof){job->user.uid, now.boot_ms, tally.match.amr,
						job->kind, job->credential};
	record_summarize(&vault.record, &enrolment);
	attempt->recovery_left = enrolment.recovery_left;
	return tally.reason;
}

enum reason attempt_judge(struct job *job, struct attempt *attempt)
{
	enum reason reason = judge(job, attempt);

	if (!attempt->uncounted || reason == REASON_PROVED)
		job_audit(job, "challenge", reason);
	return reason;
}
