/*
 * The lists in `users` and `exempt`: `*`, user names and %groups, between spaces or commas.
 *
 * A name with spaces goes in quotes or has `\ ` for each. A bare `%domain admins` works too: when
 * no group is called `domain`, the following words are tried as the rest of its name.
 */
#ifndef STEPUP_POLICY_USERLIST_H
#define STEPUP_POLICY_USERLIST_H

#include "base/account.h"

enum entry_kind {
	ENTRY_EVERYONE,
	ENTRY_USER,
	ENTRY_GROUP,
};

struct entry {
	enum entry_kind kind;
	char name[NAME_SIZE]; /* Without the %. */
	enum lookup lookup;
	uid_t uid; /* Of a user that was found. */
	gid_t gid; /* Of a group that was found. */
};

enum membership {
	MEMBERSHIP_UNSURE, /* No entry matched, but one is in doubt. */
	MEMBERSHIP_NO,
	MEMBERSHIP_YES,
};

/* Checks the syntax alone. Returns NULL, or what is wrong. */
MUST_CHECK const char *userlist_check(const char *list);

/* Resolves the entry at `*list` through NSS and moves past it. False after the last. */
MUST_CHECK bool userlist_next(const char **list, struct entry *out);

/* True if its look-up failed, or it is a missing group, or a missing user with a space in it. */
bool entry_is_in_doubt(const struct entry *entry);

MUST_CHECK enum membership userlist_includes(const char *list, const struct account *account);

/* Stands in for account_in_group, for a caller that has read the groups' members beforehand. */
struct group_source {
	enum lookup (*has_member)(const void *context, const struct entry *group,
				  const struct account *account);
	const void *context;
};

/* userlist_includes for entries that are already resolved. With no `groups`, NSS is asked. */
MUST_CHECK enum membership userlist_match(const struct entry *entries, size_t count,
					  const struct account *account,
					  const struct group_source *groups);

#endif
