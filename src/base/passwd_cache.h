/*
 * Look-ups for work on many accounts. NSS reads /etc/passwd from the top for every name, so after
 * the first few a cache lists all accounts once and answers from that list.
 */
#ifndef STEPUP_BASE_PASSWD_CACHE_H
#define STEPUP_BASE_PASSWD_CACHE_H

#include "base/account.h"

struct passwd_entry {
	uid_t uid;
	gid_t gid;
	char *name;
	char *home;
	size_t position; /* In NSS's order, where the first entry for a name or uid wins. */
};

/* Starts zeroed. Not for a program with threads. */
struct passwd_cache {
	struct passwd_entry *members; /* Sorted by uid, then position. */
	struct passwd_entry *by_name; /* Shares its strings with `members`. */
	size_t count;
	size_t room;
	unsigned lookups;
	bool listed;
};

void passwd_cache_free(struct passwd_cache *accounts);

/* Fills `members` now. A directory service need not list its accounts. False without memory. */
MUST_CHECK bool passwd_cache_list(struct passwd_cache *accounts);

/* The answers of account_by_name and account_by_uid. */
MUST_CHECK enum lookup passwd_cache_by_name(struct passwd_cache *accounts, const char *name,
					    struct account *out);
MUST_CHECK enum lookup passwd_cache_by_uid(struct passwd_cache *accounts, uid_t uid,
					   struct account *out);

/* Whether the list, once filled, holds this uid. */
bool passwd_cache_lists(const struct passwd_cache *accounts, uid_t uid);

#endif
