/* What a kind of credential must provide. CONTRIBUTING.md says how to add one. */
#ifndef STEPUP_FACTORS_FACTOR_H
#define STEPUP_FACTORS_FACTOR_H

#include "credential/record.h"
#include "factors/conv.h"

enum {
	CODE_SIZE = 80,
	EVIDENCE_MAX = 4096,
	PENDING_MAX_MS = 5 * 60 * 1000, /* An enrolment or a key's challenge is void after this. */
};

/* What the person gave: a typed code, or what `collect` got from a key. */
struct answer {
	char code[CODE_SIZE]; /* In lower case, without spaces and hyphens. */

	/* For a key. The verifier's side chooses the first two, and `collect` fills in the rest. */
	enum kind kind;
	uint8_t nonce[DIGEST_LEN];
	uint32_t credential;
	uint8_t evidence[EVIDENCE_MAX]; /* The signature over the nonce, in the kind's own form. */
	size_t evidence_len;
};

/* One answer to be checked against one credential. */
struct verify_args {
	const struct options *options;
	int64_t wall_s;
	const struct answer *answer;
	const struct credential *credential;
	const struct secret *secret;
};

struct match {
	uint64_t counter; /* The credential's new counter, which must rule this answer out. */
	unsigned amr;
};

struct factor {
	const char *noun; /* For the prompt. */

	/* Checks a plain credential's form, and writes what makes it this credential and no other.
	 */
	bool (*identify)(const struct plain_credential *plain, struct writer *w);

	/* Whether the answer could be meant for this credential. Needs no secret. */
	bool (*fits)(const struct credential *credential, const struct answer *answer);

	/*
	 * Runs under the store's lock, so it neither waits nor talks. REASON_PROVED fills in
	 * `match`. Of the refusals, only REASON_WRONG_CODE counts as a guess.
	 */
	enum reason (*verify)(const struct verify_args *args, struct match *match);

	/* The rest may be NULL. */

	/* For codes short enough to need the throttle: how many of 10^8 guesses would pass. */
	uint32_t (*odds)(const struct options *options, const struct credential *credential);

	/* After a wrong code has been counted: a note for the log, if there is one to make. */
	void (*diagnose)(const struct verify_args *args, char *note, size_t size);

	/* For a key: whether one can be reached from here at all, and so is offered. */
	bool (*reachable)(const struct conv *conv);

	/*
	 * For a key, after Enter alone: has answer->nonce signed, with no lock held.
	 * Gives REASON_OK, or REASON_NO_KEY to let another kind try. It must check `reachable`
	 * itself.
	 */
	enum reason (*collect)(const struct conv *conv, const struct record *record,
			       struct answer *answer);

	/* Guides the person through making a credential and proving it once. No lock is held. */
	enum reason (*enroll)(const struct conv *conv, const struct record *record,
			      struct plain_credential *plain, unsigned *amr);

	/*
	 * For an SSH key: whether it is the one that sshd reports, as "TYPE BASE64", having
	 * accepted.
	 */
	bool (*logged_in)(const struct options *options, const struct credential *credential,
			  const char *key);
};

#define FACTOR_DECLARATION(NAME, number, name, code, ...) extern const struct factor code;
KINDS(FACTOR_DECLARATION, FACTOR_DECLARATION)

/* Sets answer->code from what was typed. False if that cannot be any code. */
MUST_CHECK bool answer_set_code(struct answer *answer, const char *typed);
bool answer_is_digits(const struct answer *answer, size_t count);
void answer_wipe(struct answer *answer);

#endif
