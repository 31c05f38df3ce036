#include "auth/verify.h"

#include "auth/credential.h"
#include "base/text.h"
#include "store/files.h"
#include "ticket/unrevoked.h"

#include <string.h>

/* What the pass over the user's credentials has found so far. */
struct tally {
	enum reason reason;
	bool resent;                   /* It is one of the record's spent codes. */
	bool guessed;                  /* A code was compared, and was wrong. */
	struct credential *credential; /* The one that `reason` is about. */
	struct match match;
	uint32_t odds; /* That the short codes among those compared had of being right. */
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

/* REASON_OK if a short code may be looked at now. */
static enum reason consult_throttle(struct job *job, const struct throttle *throttle,
				    const struct boot_time *now)
{
	uint32_t wait_s = throttle_wait_s(throttle, now);
	char wait[DURATION_SIZE];

	if (throttle_guesses_left(throttle, now) == 0)
		return REASON_CODES_DISABLED;
	if (wait_s > 0)
		return job_fail(
			job, REASON_THROTTLED,
			"Too many wrong codes. Wait %s, or use a security key or a recovery code.",
			duration_format(wait_s, wait));
	return REASON_OK;
}

static enum reason try_credential(struct job *job, const struct record *record,
				  const struct boot_time *now, const struct trial *trial,
				  struct match *match)
{
	const struct factor *factor = factor_of(trial->credential->kind);
	CLEANUP(secret_wipe) struct secret secret = {0};
	struct trial opened = *trial;
	enum reason reason =
		factor->odds ? consult_throttle(job, &record->throttle, now) : REASON_OK;

	if (reason == REASON_OK)
		reason = credential_secret(record, trial->credential, &secret);
	opened.secret = &secret;
	return reason == REASON_OK ? factor->verify(&opened, match) : reason;
}

/*
 * The credential that reads the answer as a recently accepted code, if any. Not while throttled:
 * then nothing is counted, and the answer would tell for free which codes those are.
 */
static struct credential *find_resent(struct job *job, const struct record *record,
				      const struct boot_time *now, struct attempt *attempt)
{
	for (size_t i = 0; attempt->typed && i < record->count; i++) {
		struct credential *c = &record->credentials[i];
		size_t start = 0;

		if (fit(attempt, c, &start) && factor_of(c->kind)->odds &&
		    spent_codes_find(&record->spent_codes, attempt->answer.code) <
			    SPENT_CODES_MAX &&
		    consult_throttle(job, &record->throttle, now) == REASON_OK) {
			attempt->password_len = start;
			return c;
		}
	}
	return NULL;
}

static struct tally try_all(struct job *job, const struct record *record,
			    const struct boot_time *now, struct attempt *attempt)
{
	struct tally tally = {.reason = attempt->typed ? REASON_NOT_A_CODE : REASON_BAD_SIGNATURE};
	struct credential *resent = find_resent(job, record, now, attempt);

	if (resent)
		return (struct tally){
			.reason = REASON_REUSED_CODE, .credential = resent, .resent = true};
	for (size_t i = 0; i < record->count && tally.reason != REASON_PROVED; i++) {
		struct credential *c = &record->credentials[i];
		struct trial trial = {&job->options, clock_now().wall_s, &attempt->answer, c, NULL};
		struct match match = {0};
		size_t start = 0;

		if (!fit(attempt, c, &start) ||
		    (attempt->uncounted && factor_of(c->kind)->odds &&
		     throttle_guesses_left(&record->throttle, now) <= GUESS_BUDGET / 2))
			continue;

		enum reason reason = try_credential(job, record, now, &trial, &match);

		tally.guessed |= reason == REASON_WRONG_CODE;
		if (reason == REASON_WRONG_CODE && factor_of(c->kind)->odds)
			tally.odds += factor_of(c->kind)->odds(&job->options, c);
		if (!tally.credential || weight(reason) > weight(tally.reason)) {
			tally.reason = reason;
			tally.credential = c;
			tally.match = match;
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

/* Where the request came from, as its owner will be told. */
static const char *source_of(const struct request *request, char out[SOURCE_SIZE])
{
	char raw[2 * SOURCE_SIZE];

	message_format(raw, sizeof(raw), "at %.24s", request->service);
	if (request->rhost[0])
		message_append(raw, sizeof(raw), " from %s", request->rhost);
	else if (request->tty[0])
		message_append(raw, sizeof(raw), " on %s", request->tty);
	return text_escape(raw, out, SOURCE_SIZE);
}

static struct typos *typos_of(struct job *job)
{
	if (job->caller->typos.uid != job->user.uid)
		job->caller->typos = (struct typos){.uid = job->user.uid};
	return &job->caller->typos;
}

static void count_guess(struct job *job, struct record *record, const struct boot_time *now,
			const struct tally *tally)
{
	struct typos *typos = typos_of(job);
	uint32_t cost = throttle_cost(tally->odds);
	char source[SOURCE_SIZE];

	throttle_count(&record->throttle, now, cost);
	wrong_codes_add(&record->wrong_codes, source_of(&job->request, source));
	typos->count++;
	if (cost > 0) {
		typos->kind = tally->credential->kind;
		typos->cost = cost;
	}
}

/* Only a typo of the kind of code that then passed is refunded, or a key would buy free guesses. */
static void count_success(struct job *job, struct record *record, const struct boot_time *now,
			  const struct tally *tally, struct attempt *attempt)
{
	struct typos *typos = typos_of(job);
	char source[SOURCE_SIZE];

	throttle_forgive(&record->throttle, now,
			 typos->kind == tally->credential->kind ? typos->cost : 0);
	attempt->others_wrong = record->wrong_codes;
	wrong_codes_subtract(&attempt->others_wrong, source_of(&job->request, source),
			     typos->count);
	/* An application that can ask only once may not show the notice either. */
	record->wrong_codes =
		attempt->after_password ? attempt->others_wrong : (struct wrong_codes){0};
	*typos = (struct typos){0};
}

static enum reason commit(struct job *job, struct store_txn *txn, const struct boot_time *now,
			  const struct tally *tally, struct attempt *attempt)
{
	struct record *record = &txn->record;
	const char *code = attempt->answer.code;

	if (tally->reason == REASON_PROVED) {
		tally->credential->counter = tally->match.counter;
		tally->credential->last_used_s = clock_now().wall_s;
		if (factor_of(tally->credential->kind)->odds)
			spent_codes_add(&record->spent_codes, code);
		if (!attempt->uncounted)
			count_success(job, record, now, tally, attempt);
	} else if (tally->resent && spent_codes_find(&record->spent_codes, code) > 0) {
		/* So a code is remembered for as long as its client keeps sending it. */
		spent_codes_add(&record->spent_codes, code);
	} else if (is_guess(tally) && !attempt->uncounted) {
		count_guess(job, record, now, tally);
	} else if (is_guess(tally) && tally->odds > 0) {
		throttle_charge(&record->throttle, now, throttle_cost(tally->odds));
	} else {
		return REASON_OK;
	}
	return store_save_counters(txn);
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
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	enum reason reason =
		store_open(&job->user, job->caller->uid == 0 ? STORE_OUTWAIT : STORE_WAIT, &txn);
	struct boot_time now;
	struct enrolment enrolment;

	if (reason != REASON_OK)
		return reason;
	if (!boot_time_now(&now))
		return REASON_SYSTEM_ERROR;

	struct tally tally = try_all(job, &txn.record, &now, attempt);

	reason = commit(job, &txn, &now, &tally, attempt);
	if (reason != REASON_OK) {
		attempt->password_len = 0;
		return reason;
	}
	if (tally.credential) {
		job->kind = tally.credential->kind;
		job->credential = tally.reason == REASON_WRONG_CODE ? 0 : tally.credential->id;
	}
	if (tally.reason == REASON_WRONG_CODE && !attempt->uncounted)
		diagnose(job, &txn.record, attempt);
	if (tally.reason == REASON_PROVED && !attempt->uncounted) {
		attempt->proof = (struct proof){job->user.uid, now.boot_ms, tally.match.amr,
						job->kind, job->credential};
		unrevoked_mark(job->user.uid, now.boot_ms);
	}
	record_summarize(&txn.record, &enrolment);
	attempt->recovery_left = enrolment.recovery_left;
	attempt->guesses_left = enrolment.guesses_left;
	return tally.reason;
}

enum reason attempt_judge(struct job *job, struct attempt *attempt)
{
	enum reason reason = job_check_config(job);

	if (reason == REASON_OK)
		reason = judge(job, attempt);
	if (!attempt->uncounted || reason == REASON_PROVED)
		job_audit(job, "challenge", reason);
	return reason;
}
