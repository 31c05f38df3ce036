#include "auth/verify.h"

#include "auth/credential.h"
#include "auth/registry.h"
#include "base/text.h"

#include <string.h>

/* What trying the answer on each of the user's credentials found. */
struct search {
	enum reason reason;
	struct credential *credential; /* The one that `reason` is about. */
	struct match match;
	size_t password_len;
	bool resent;   /* It is one of the record's spent codes. */
	bool guessed;  /* A code was compared, and was wrong. */
	uint32_t odds; /* That the short codes among those compared had of being right. */
};

void attempt_wipe(struct attempt *attempt)
{
	explicit_bzero(attempt, sizeof(*attempt));
}

void attempt_set_source(struct attempt *attempt, const char *service, const char *rhost,
			const char *tty)
{
	char raw[2 * SOURCE_SIZE];

	message_format(raw, sizeof(raw), "at %.24s", service);
	if (*rhost)
		message_append(raw, sizeof(raw), " from %s", rhost);
	else if (*tty)
		message_append(raw, sizeof(raw), " on %s", tty);
	text_escape(raw, attempt->source, sizeof(attempt->source));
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
		return factor->collect && answer->kind == credential->kind &&
		       factor->fits(credential, answer);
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

bool attempt_find_code(struct attempt *attempt, const struct credential *credential, size_t *start)
{
	return attempt->typed && fit(attempt, credential, start);
}

static bool takes_short_codes(const struct credential *credential)
{
	return factor_of(credential->kind)->odds != NULL;
}

/* When several credentials fit, the outcome with the highest rank is the one reported. */
static int rank(enum reason reason)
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
static enum reason check_throttle(const struct auth_env *env, const struct record *record)
{
	if (env->short_codes_disabled || throttle_guesses_left(&record->throttle, &env->now) == 0)
		return REASON_CODES_DISABLED;
	return throttle_wait_s(&record->throttle, &env->now) > 0 ? REASON_THROTTLED : REASON_OK;
}

static enum reason try_credential(const struct auth_env *env, const struct record *record,
				  const struct attempt *attempt,
				  const struct credential *credential, struct match *match)
{
	CLEANUP(secret_wipe) struct secret secret = {0};
	const struct verify_args args = {attempt->options, env->wall_s, &attempt->answer,
					 credential, &secret};
	enum reason reason =
		takes_short_codes(credential) ? check_throttle(env, record) : REASON_OK;

	if (reason == REASON_OK)
		reason = credential_secret(env, record, credential, &secret);
	return reason == REASON_OK ? factor_of(credential->kind)->verify(&args, match) : reason;
}

/*
 * Whether the answer is a recently accepted code. Not while throttled: then nothing is counted, and
 * the answer would tell for free which codes those are.
 */
static bool find_resent(const struct auth_env *env, const struct record *record,
			struct attempt *attempt, struct search *out)
{
	if (!attempt->typed || check_throttle(env, record) != REASON_OK)
		return false;
	for (size_t i = 0; i < record->count; i++) {
		struct credential *c = &record->credentials[i];
		size_t start = 0;

		if (fit(attempt, c, &start) && takes_short_codes(c) &&
		    spent_codes_find(&record->spent_codes, attempt->answer.code) <
			    SPENT_CODES_MAX) {
			*out = (struct search){.reason = REASON_REUSED_CODE,
					       .credential = c,
					       .password_len = start,
					       .resent = true};
			return true;
		}
	}
	return false;
}

static struct search search_credentials(const struct auth_env *env, const struct record *record,
					struct attempt *attempt)
{
	struct search best = {.reason = attempt->typed ? REASON_NOT_A_CODE : REASON_BAD_SIGNATURE};
	bool skip_short = attempt->optional &&
			  throttle_guesses_left(&record->throttle, &env->now) <= GUESS_BUDGET / 2;

	if (find_resent(env, record, attempt, &best))
		return best;
	for (size_t i = 0; i < record->count && best.reason != REASON_PROVED; i++) {
		struct credential *c = &record->credentials[i];
		struct match match = {0};
		size_t start = 0;

		if (!fit(attempt, c, &start) || (skip_short && takes_short_codes(c)))
			continue;

		enum reason reason = try_credential(env, record, attempt, c, &match);

		best.guessed |= reason == REASON_WRONG_CODE;
		if (reason == REASON_WRONG_CODE && takes_short_codes(c))
			best.odds += factor_of(c->kind)->odds(attempt->options, c);
		if (!best.credential || rank(reason) > rank(best.reason)) {
			best.reason = reason;
			best.credential = c;
			best.match = match;
			best.password_len = start;
		}
	}
	return best;
}

/*
 * A TOTP code that was just used is not counted, even if another credential took it for a guess.
 * Other kinds know their spent codes for ever, so those could be tried on a phone at every step.
 */
static bool is_guess(const struct search *found)
{
	return found->guessed && found->credential &&
	       (found->reason != REASON_REUSED_CODE || found->credential->kind != KIND_TOTP);
}

static void count_guess(const struct auth_env *env, struct record *record, struct attempt *attempt,
			const struct search *found)
{
	uint32_t cost = throttle_cost(found->odds);

	throttle_count(&record->throttle, &env->now, cost);
	wrong_codes_add(&record->wrong_codes, attempt->source);
	attempt->typos.count++;
	if (cost > 0) {
		attempt->typos.kind = found->credential->kind;
		attempt->typos.cost = cost;
	}
}

/* Only a typo of the kind of code that then passed is refunded, or a key would buy free guesses. */
static void count_success(const struct auth_env *env, struct record *record,
			  struct attempt *attempt, enum kind kind, struct wrong_codes *others)
{
	const struct typos *typos = &attempt->typos;

	throttle_forgive(&record->throttle, &env->now, typos->kind == kind ? typos->cost : 0);
	*others = record->wrong_codes;
	wrong_codes_subtract(others, attempt->source, typos->count);
	record->wrong_codes = attempt->keeps_notice ? *others : (struct wrong_codes){0};
	attempt->typos = (struct typos){0};
}

/* False if nothing changed. */
static bool update_counters(const struct auth_env *env, struct record *record,
			    struct attempt *attempt, const struct search *found,
			    struct verify_result *out)
{
	const char *code = attempt->answer.code;

	if (found->reason == REASON_PROVED) {
		found->credential->counter = found->match.counter;
		found->credential->last_used_s = env->wall_s;
		if (takes_short_codes(found->credential))
			spent_codes_add(&record->spent_codes, code);
		if (!attempt->optional)
			count_success(env, record, attempt, found->credential->kind,
				      &out->others_wrong);
	} else if (found->resent && spent_codes_find(&record->spent_codes, code) > 0) {
		/* So a code is remembered for as long as its client keeps sending it. */
		spent_codes_add(&record->spent_codes, code);
	} else if (is_guess(found) && !attempt->optional) {
		count_guess(env, record, attempt, found);
	} else if (is_guess(found) && found->odds > 0) {
		throttle_charge(&record->throttle, &env->now, throttle_cost(found->odds));
	} else {
		return false;
	}
	return true;
}

enum reason verify_attempt(const struct auth_env *env, struct record *record,
			   struct attempt *attempt, struct verify_result *out,
			   struct failure *failure)
{
	uint32_t wait_s = throttle_wait_s(&record->throttle, &env->now);
	struct search found = search_credentials(env, record, attempt);
	struct enrolment enrolment;
	char wait[DURATION_SIZE];

	*out = (struct verify_result){.password_len = found.password_len};
	out->counters_changed = update_counters(env, record, attempt, &found, out);
	if (found.credential) {
		out->kind = found.credential->kind;
		out->credential = found.reason == REASON_WRONG_CODE ? 0 : found.credential->id;
	}
	if (found.reason != REASON_PROVED && is_guess(&found))
		out->cost = throttle_cost(found.odds);
	if (found.reason == REASON_PROVED && !attempt->optional)
		out->amr = found.match.amr;
	record_summarize(env, record, &enrolment);
	out->recovery_left = enrolment.recovery_left;
	out->guesses_left = enrolment.guesses_left;
	if (found.reason == REASON_THROTTLED)
		return failure_set(
			failure, REASON_THROTTLED,
			"Too many wrong codes. Wait %s, or use a security key or a recovery code.",
			duration_format(wait_s, wait));
	return found.reason;
}

void verify_diagnose(const struct auth_env *env, const struct record *record,
		     struct attempt *attempt, struct verify_result *out)
{
	for (size_t i = 0; i < record->count && !out->note[0]; i++) {
		const struct credential *c = &record->credentials[i];
		CLEANUP(secret_wipe) struct secret secret = {0};
		const struct verify_args args = {attempt->options, env->wall_s, &attempt->answer, c,
						 &secret};
		size_t start = 0;

		if (fit(attempt, c, &start) && factor_of(c->kind)->diagnose &&
		    credential_secret(env, record, c, &secret) == REASON_OK)
			factor_of(c->kind)->diagnose(&args, out->note, sizeof(out->note));
	}
}
