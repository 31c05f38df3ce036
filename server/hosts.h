/* The registry of hosts: tokens to join with, removal, and each host's budget of wrong codes. */
#ifndef STEPUP_SERVER_HOSTS_H
#define STEPUP_SERVER_HOSTS_H

#include "call.h"

struct token_terms {
	enum role role;
	uint32_t uses;
	uint32_t duration_s;
	const char *made_by; /* The host, or "" on a server. */
};

/* NULL, or what is wrong with them. */
MUST_CHECK const char *token_terms_check(const struct token_terms *terms);

/* Makes a token's secret, and queues its insert. */
MUST_CHECK bool token_add(struct db *db, const struct token_terms *terms,
			  uint8_t secret[API_ID_LEN]);

enum removal {
	REMOVAL_FAILED,
	REMOVAL_NO_SUCH_HOST,
	REMOVAL_UNCHANGED,
	REMOVAL_DONE,
};

/* Begins a transaction, and in it removes the host and the tokens that it made. */
MUST_CHECK enum removal host_remove(struct db *db, const char *name);

/* `whole_ms` is the host's guesses_whole_ms. */
uint32_t host_guesses_left(const struct call *call, int64_t whole_ms);
/* Queues taking `cost` guesses from the calling host. */
void host_charge(struct call *call, uint32_t cost);

#endif
