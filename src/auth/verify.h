/*
 * Checks one answer against one user's record, in memory. The caller holds that user's lock, and
 * must have saved the counters before anyone learns the outcome.
 */
#ifndef STEPUP_AUTH_VERIFY_H
#define STEPUP_AUTH_VERIFY_H

#include "auth/env.h"
#include "factors/factor.h"

/* The wrong codes typed in one conversation, since its last success. */
struct typos {
	uint32_t count;
	enum kind kind; /* What the last short one was taken for, and what it cost. */
	uint32_t cost;
};

struct attempt {
	const struct options *options;
	unsigned factors;    /* Which may be used. */
	const char *typed;   /* NULL if `answer` came from a key. */
	bool after_password; /* The code is only the end of what was typed. */
	bool keeps_notice;   /* The application may not show who guessed, so that is kept for later.
			      */
	/*
	 * No proof is owed or results, and a miss may be a password that ends in digits. It causes
	 * no wait, but costs a guess. So that those cannot run out, only the upper half is used.
	 */
	bool optional;
	struct answer answer;
	char source[SOURCE_SIZE]; /* Where it came from, as the owner will be told. */
	struct typos typos;       /* Updated. */
};

struct verify_result {
	bool counters_changed;
	enum kind kind;      /* What the answer was taken for. */
	uint32_t credential; /* 0 after a wrong code. */
	unsigned amr;        /* 0 unless it is a proof. */
	size_t password_len; /* With `after_password`: a best guess, unless the code was right. */
	uint32_t recovery_left;
	uint32_t guesses_left;
	uint32_t cost; /* The guesses of the budget that it took. */
	/* With a proof: the wrong codes since the last one, outside this conversation. */
	struct wrong_codes others_wrong;
	char note[NOTE_SIZE]; /* For the log. */
};

void attempt_wipe(struct attempt *attempt);

/* Sets attempt->source: "at sshd from 192.0.2.1". */
void attempt_set_source(struct attempt *attempt, const char *service, const char *rhost,
			const char *tty);

/*
 * Whether what was typed could be a code of this credential. If so, sets answer.code, and says
 * where in the input it starts. Needs no secret.
 */
MUST_CHECK bool attempt_find_code(struct attempt *attempt, const struct credential *credential,
				  size_t *start);

/* REASON_PROVED, or why not. */
MUST_CHECK enum reason verify_attempt(const struct auth_env *env, struct record *record,
				      struct attempt *attempt, struct verify_result *out,
				      struct failure *failure);

/*
 * After REASON_WRONG_CODE: looks for a cause such as a wrong clock, for out->note. This takes long,
 * so call it only once the guess is saved.
 */
void verify_diagnose(const struct auth_env *env, const struct record *record,
		     struct attempt *attempt, struct verify_result *out);

#endif
