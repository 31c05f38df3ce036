/* Asks the person for whatever a change to their credentials takes. */
#ifndef STEPUP_HELPER_AUTHORIZE_H
#define STEPUP_HELPER_AUTHORIZE_H

#include "auth/change.h"
#include "helper/job.h"

/*
 * Fills in change->authorization. The change's type, and the kind or credential that it is about,
 * must be set. Root is asked for nothing.
 */
MUST_CHECK enum reason authorize(struct job *job, const struct snapshot *snapshot,
				 struct change *change);

enum first_by {
	FIRST_BY_INVITATION,
	FIRST_BY_PASSWORD,         /* Or by invitation. */
	FIRST_BY_CHECKED_PASSWORD, /* The PAM application has accepted it. */
};

/* For a first factor. `first_factor = invitation` rules out the password, whatever `by` says. */
MUST_CHECK enum reason authorize_first(struct job *job, const struct snapshot *snapshot,
				       enum first_by by, struct authorization *out);

struct authorization authorization_of_root(const struct job *job);

/* Applies and saves an authorized change, and writes the operation's audit line. */
MUST_CHECK enum reason make_change(struct job *job, const struct change *change,
				   struct change_result *out, struct snapshot *after);

#endif
