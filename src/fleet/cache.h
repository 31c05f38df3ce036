/*
 * What a host remembers of the people it has looked up, for an outage: each one's name, the ids of
 * their active credentials, and their public keys. Never a seed, nor the hash of a code.
 */
#ifndef STEPUP_FLEET_CACHE_H
#define STEPUP_FLEET_CACHE_H

#include "base/growbuf.h"
#include "credential/record.h"

struct cached {
	struct record record; /* Its uid is the one that the account has here. */
	int64_t seen_s;
};

void cached_free(struct cached *cached);

/* False if there is none. Free `out` in any case. */
MUST_CHECK bool cache_read(uid_t uid, struct cached *out);

/* Best effort. What cannot be brought up to date is removed. */
void cache_write(const struct cached *cached);
/* The same for a record that a server has just sent, if that has changed or the copy is old. */
void cache_update(const struct record *record);

/* False if there was none. */
bool cache_remove(uid_t uid);

/* Takes these credentials out of everyone's copy: a series of ids, or with NULL all of them. */
void cache_revoke(const struct growbuf *ids);

/* Whether its public keys are recent enough to be used. */
bool cached_is_recent(const struct cached *cached);

bool credential_is_key(const struct credential *credential);

#endif
