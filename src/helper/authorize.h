/* Who may change credentials, and what they must show first. */
#ifndef STEPUP_HELPER_AUTHORIZE_H
#define STEPUP_HELPER_AUTHORIZE_H

#include "credential/record.h"
#include "helper/job.h"

enum ground {
	GROUND_NONE,
	GROUND_ROOT,
	GROUND_PASSWORD,
	GROUND_INVITATION,
	GROUND_FACTOR,
};

struct authority {
	enum ground ground;
	/* Timed at when it was given or its ticket was seen. With GROUND_ROOT, the admin's if any.
	 */
	struct proof proof;
	unsigned held; /* Unless 0: the factors that the record had, none of which was enough. */
	uint8_t invitation[DIGEST_LEN]; /* GROUND_INVITATION: the hash of the token. */
};

/*
 * Asks the caller for whatever a change to `record` takes. Root needs nothing. `enrolling` is the
 * kind of factor that the change adds, or KIND_NONE.
 */
MUST_CHECK enum reason authority_obtain(struct job *job, const struct record *record,
					enum kind enrolling, struct authority *out);

enum first_by {
	FIRST_BY_INVITATION,
	FIRST_BY_PASSWORD,         /* Or by invitation. */
	FIRST_BY_CHECKED_PASSWORD, /* The PAM application has accepted it. */
};

/* For a first factor. `first_factor = invitation` rules out the password, whatever `by` says. */
MUST_CHECK enum reason authority_for_first(struct job *job, const struct record *record,
					   enum first_by by, struct authority *out);

/* Prompts take time. Under the lock, this checks that the authority has not ended meanwhile. */
MUST_CHECK bool authority_holds(struct job *job, const struct authority *authority,
				const struct record *record);

/*
 * The origin of what this authority adds to `record`: the factor that was proved, or for a recovery
 * code the origin of its set. Zeroes if there is none.
 */
void authority_origin(const struct authority *authority, const struct record *record,
		      uint8_t out[DIGEST_LEN]);

/* For root through sudo: an enrolled admin shows a ticket, or steps up. */
MUST_CHECK enum reason authority_of_admin(struct job *job);

/* The form in which a record keeps an invitation. False if `token` cannot be one. */
MUST_CHECK bool invitation_hash(const char *token, uint8_t out[DIGEST_LEN]);

#endif
