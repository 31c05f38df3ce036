/*
 * A `users` or `exempt` list whose groups are read once. userlist_includes has NSS read /etc/group
 * from the top for each account, which takes quadratic time for a report on all of them.
 */
#ifndef STEPUPCTL_REPORT_MEMBERS_H
#define STEPUPCTL_REPORT_MEMBERS_H

#include "policy/userlist.h"

#include <jansson.h>

struct members {
	struct entry *entries;
	json_t **of_group; /* For each entry: a group's members as keys, or NULL if not known. */
	size_t count;
	json_t *names; /* The keys are the users named, and the members of all the groups. */
};

void members_resolve(const char *list, struct members *out);
void members_free(struct members *members);

/*
 * The answer of userlist_includes. `listed` says that NSS enumerates the account. A directory that
 * does not may hide its groups' members too, so it is asked about that account.
 */
MUST_CHECK enum membership members_include(const struct members *members,
					   const struct account *account, bool listed);

#endif
