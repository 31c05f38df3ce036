/* How a factor reaches the person, and what it may know about them. */
#ifndef STEPUP_FACTORS_CONV_H
#define STEPUP_FACTORS_CONV_H

#include "base/account.h"
#include "base/buf.h"
#include "common/failure.h"
#include "common/prompt.h"
#include "policy/config_keys.h"

struct conv {
	bool (*ask)(const struct conv *conv, enum ask ask, const char *prompt,
		    char out[ANSWER_SIZE]);
	void (*say)(const struct conv *conv, enum say say, const char *text);
	/* Shows a new TOTP secret as a QR code, if that is possible. */
	void (*show_qr)(const struct conv *conv, const char *issuer, const char *base32);
	/* Whether Ctrl-C or a hang-up has been seen since the last call or answer. */
	bool (*interrupted)(void);
	void *context; /* For those. */
	struct failure *failure;

	const struct options *options;
	const struct account *user;
	const struct account *actor; /* Who is at the keyboard, and whose SSH agent that is. */
	const char *agent;           /* SSH_AUTH_SOCK, or "". */
	const char *rhost;
	bool is_ssh_login;
	struct reader operand; /* For `enroll`: the line of a file named on the command line. */
};

/* False if there is no answer. Hold no lock on the store, and wipe `out`. */
MUST_CHECK PRINTF_LIKE(4, 5) bool conv_ask(const struct conv *conv, enum ask ask,
					   char out[ANSWER_SIZE], const char *format, ...);

/* Text that did not come from us must go through text_escape first. */
PRINTF_LIKE(2, 3) void conv_say(const struct conv *conv, const char *format, ...);

/* Gives a reason a more exact text than its own, and returns the reason. */
#define conv_fail(conv, ...) failure_set((conv)->failure, __VA_ARGS__)

/* Shows the text for `reason`, and forgets it: for a failure that is followed by another try. */
void conv_say_failure(const struct conv *conv, enum reason reason);

#endif
