/* Judges one answer against the store: lock, read, verify, write, sync, and only then say. */
#ifndef STEPUP_AUTH_VERIFY_H
#define STEPUP_AUTH_VERIFY_H

#include "factors/factor.h"

struct attempt {
	unsigned factors;    /* Which may be used. */
	const char *typed;   /* NULL if `answer` came from a key. */
	bool after_password; /* The code is only the end of what was typed. */
	/*
	 * No proof is owed or results, and a miss may be a password that ends in digits. It causes
	 * no wait, but costs a guess. So that those cannot run out, only the upper half is used.
	 */
	bool uncounted;
	struct answer answer;

	/* Results. */
	struct proof proof;
	size_t password_len; /* With `after_password`: a best guess, unless the code was right. */
	uint32_t recovery_left;
	uint32_t guesses_left;
	struct wrong_codes
		others_wrong; /* With a proof: since the last, outside this conversation. */
};

void attempt_wipe(struct attempt *attempt);

/* REASON_PROVED, or why not. Writes the audit line. */
MUST_CHECK enum reason attempt_judge(struct job *job, struct attempt *attempt);

#endif
