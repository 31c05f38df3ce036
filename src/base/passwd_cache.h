/*
 * Look-ups for work on many accounts. NSS reads /etc/passwd from the top for every name, so after
 * the first few a roster lists all accounts once and answers from that list.
 */
#ifndef STEPUP_BASE_PASSWD_CACHE_H
#define STEPUP_BASE_PASSWD_CACHE_H

#include "base/account.h"

struct member {
	uid_t uid;
	gid_t gid;
	char *name;
	char *home;
	size_t position; /* In NSS's order, where the first entry for a name or uid wins. */
};

/* Starts zeroed. Not for a host with threads. */
struct roster {
	struct member *members; /* Sorted by uid, then position. */
	struct member *by_name; /* Shares its strings with `members`. */
	size_t count;
	size_t room;
	unsigned lookups;
	bool listed;
};

void roster_free(struct roster *roster);

/* Fills `members` now. A directory service need not list its accounts. False without memory. */
MUST_CHECK bool roster_list(struct roster *roster);

/* The answers of account_by_name and account_by_uid. */
MUST_CHECK enum lookup roster_by_name(struct roster *roster, const char *name, struct account *out);
MUST_CHECK enum lookup roster_by_uid(struct roster *roster, uid_t uid, struct account *out);

/* Whether the list, once filled, holds this uid. */
bool roster_lists(const struct roster *roster, uid_t uid);

#endif
