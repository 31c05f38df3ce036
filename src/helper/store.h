/* The credential store on disk: reading, locking and saving one user's two files. */
#ifndef STEPUP_STORE_H
#define STEPUP_STORE_H

#include "record.h"

/* A user's record, under that user's lock. Never hold one across a prompt or a wait for a key. */
struct vault {
	int dir;
	int counters;
	struct record record;
};

#define VAULT_CLOSED ((struct vault){.dir = -1, .counters = -1})

void vault_close(struct vault *vault);

/*
 * A snapshot, with no lock. A user with no file gets an empty record. With REASON_NAME_MISMATCH the
 * record is filled in all the same. Free it in any case.
 */
MUST_CHECK enum reason store_read(const struct account *user, struct record *out);

enum patience {
	STORE_WAIT,    /* Give up on a lock that stays held. */
	STORE_OUTWAIT, /* Wait long, then seize. For logins, which a stuck helper must not bar. */
	STORE_SEIZE,   /* Kill its holder, which is safe at any point. For root's commands. */
};

/*
 * Makes the store if there is none, locks, and reads. After REASON_RECORD_DAMAGED and
 * REASON_NAME_MISMATCH the lock is held too, so that root can mend them.
 */
MUST_CHECK enum reason store_open(const struct account *user, enum patience patience,
				  struct vault *vault);

/* Saves counters, last uses and the throttle. Needs no free space. */
MUST_CHECK enum reason store_save_counters(struct vault *vault);

/* Saves everything, then removes the tickets of the credentials that this revokes. */
MUST_CHECK enum reason store_save(struct vault *vault);

/*
 * store_save in two halves, for many users who have no active credential on disk. Preparing writes
 * files that nothing reads yet. Publishing waits for the disk once, then puts them all in place.
 */
MUST_CHECK enum reason store_prepare(struct vault *vault);
MUST_CHECK enum reason store_publish(const struct vault *vaults, size_t count);

MUST_CHECK enum reason store_key(struct key *out);

/* What lay behind the last REASON_STORE_ERROR. */
const char *store_fault(void);

#endif
