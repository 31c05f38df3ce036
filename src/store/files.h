/* The credential store on disk: reading, locking and saving one user's two files.
 * It knows nothing of tickets: whoever revokes a credential must end those too. */
#ifndef STEPUP_STORE_FILES_H
#define STEPUP_STORE_FILES_H

#include "common/failure.h"
#include "credential/record.h"

/* A user's record, under that user's lock. Never hold one across a prompt or a wait for a key. */
struct store_txn {
	int dir;
	int counters;
	struct record record;
	struct failure *failure; /* Where a REASON_STORE_ERROR is explained. */
};

#define STORE_TXN_CLOSED ((struct store_txn){.dir = -1, .counters = -1})

void store_close(struct store_txn *txn);

/*
 * A snapshot, with no lock. A user who has never enrolled gets an empty record.
 * REASON_NAME_MISMATCH means that the record has another name, and it is filled in all the same, or
 * that the name has a record under another uid. Free it in any case.
 */
MUST_CHECK enum reason store_read(const struct account *user, struct record *out,
				  struct failure *failure);

enum lock_wait {
	STORE_WAIT,    /* Give up on a lock that stays held. */
	STORE_OUTWAIT, /* Wait long, then seize. For logins, which a stuck helper must not bar. */
	STORE_SEIZE,   /* Kill its holder, which is safe at any point. For root's commands. */
};

/*
 * Makes the store if there is none, locks, and reads. After REASON_RECORD_DAMAGED and
 * REASON_NAME_MISMATCH the lock is held too, so that root can fix them.
 */
MUST_CHECK enum reason store_open(const struct account *user, enum lock_wait patience,
				  struct store_txn *txn, struct failure *failure);

/* Saves counters, last uses and the throttle. Needs no free space. */
MUST_CHECK enum reason store_save_counters(struct store_txn *txn);

MUST_CHECK enum reason store_save(struct store_txn *txn);

/* store_save for a change that only revokes, or cancels an invitation. Needs no free space. */
MUST_CHECK enum reason store_save_revocations(struct store_txn *txn);
/* Saves the counters, and erases the secrets that a full disk or a crash left in the record. */
MUST_CHECK enum reason store_finish_revocations(struct store_txn *txn);

/* Leaves the uid as if nobody had enrolled under it. All its credentials must be revoked. */
MUST_CHECK enum reason store_erase(struct store_txn *txn);

/* Notes that this name's record is this one, or with an empty record that it has none. */
MUST_CHECK enum reason store_claim_name(const struct store_txn *txn);

/*
 * store_save in two halves, for many users who have no active credential on disk. Preparing writes
 * files that nothing reads yet. Publishing waits for the disk once, then puts them all in place.
 */
MUST_CHECK enum reason store_prepare(struct store_txn *txn);
MUST_CHECK enum reason store_publish(struct store_txn *txns, size_t count);

MUST_CHECK enum reason store_key(struct key *out, struct failure *failure);

/*
 * Calls `visit` for each file in the directory of users, until one does not return REASON_OK.
 * `uid` is the owner of a record, and UID_NONE for any other file.
 */
MUST_CHECK enum reason store_list(enum reason (*visit)(void *context, const char *file,
						       uint32_t uid),
				  void *context, struct failure *failure);

#endif
