/*
 * A `users` or `exempt` list, resolved once. userlist_includes has NSS read /etc/group from the top
 * for each account, which for all of them is quadratic.
 */
#ifndef STEPUPCTL_REPORT_MEMBERS_H
#define STEPUPCTL_REPORT_MEMBERS_H

#include "policy/userlist.h"

#include <jansson.h>

struct circle {
	bool everyone;
	bool unsure; /* An entry is in doubt. */
	gid_t *gids;
	size_t gid_count;
	json_t *names; /* The keys are the users named, and the members that the groups list. */
};

void circle_resolve(const char *list, struct circle *out);
void circle_free(struct circle *circle);

/*
 * The answer of userlist_includes. `listed` says that NSS lists the account: a directory that does
 * not may hide its groups' members too, and is asked about each account.
 */
MUST_CHECK enum membership circle_includes(const struct circle *circle,
					   const struct account *account, bool listed);

#endif
