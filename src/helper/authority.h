/* Who may change credentials, and what they must show first. */
#ifndef STEPUP_AUTHORITY_H
#define STEPUP_AUTHORITY_H

#include "job.h"
#include "record.h"

enum ground {
	GROUND_NONE,
	GROUND_ROOT,
	GROUND_PASSWORD,
	GROUND_INVITATION,
	GROUND_FACTOR,
};

struct authority {
	enum ground ground;
	uint32_t credential;            /* GROUND_FACTOR: the one that was proved. */
	uint8_t invitation[DIGEST_LEN]; /* GROUND_INVITATION: the hash of the token. */
};

/* Asks the caller for whatever a change to `record` takes. Root needs nothing. */
MUST_CHECK enum reason authority_obtain(struct job *job, const struct record *record,
					struct authority *out);

/* For a first factor: asks for the invitation or, if `by_password`, the password. */
MUST_CHECK enum reason authority_for_first(struct job *job, const struct record *record,
					   bool by_password, struct authority *out);

/* Prompts take time. Under the lock, this checks that the ground has not gone meanwhile. */
MUST_CHECK bool authority_holds(const struct authority *authority, const struct record *record);

/* For root through sudo: an enrolled admin shows a ticket, or steps up. */
MUST_CHECK enum reason authority_of_admin(struct job *job);

/* The form in which a record keeps an invitation. False if `token` cannot be one. */
MUST_CHECK bool invitation_hash(const char *token, uint8_t out[DIGEST_LEN]);

#endif
