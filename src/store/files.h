/* The credential store on disk: reading, locking and saving one user's two files. */
#ifndef STEPUP_STORE_FILES_H
#define STEPUP_STORE_FILES_H

#include "credential/record.h"

/* A user's record, under that user's lock. Never hold one across a prompt or a wait for a key. */
struct store_txn {
	int dir;
	int counters;
	struct record record;
};

#define STORE_TXN_CLOSED ((struct store_txn){.dir = -1, .counters = -1})

void store_close(struct store_txn *txn);

/*
 * A snapshot, with no lock. A user who has never enrolled gets an empty record.
 * REASON_NAME_MISMATCH means that the record has another name, and it is filled in all the same, or
 * that the name has a record under another uid. Free it in any case.
 */
MUST_CHECK enum reason store_read(const struct account *user, struct record *out);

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
				  struct store_txn *txn);

/* Saves counters, last uses and the throttle. Needs no free space. */
MUST_CHECK enum reason store_save_counters(struct store_txn *txn);

/* Saves everything, and ends the tickets and proofs of the credentials that this revokes. */
MUST_CHECK enum reason store_save(struct store_txn *txn);

/* store_save for a change that only revokes, or cancels an invitation. Needs no free space. */
MUST_CHECK enum reason store_save_revocations(struct store_txn *txn);
/* Saves the counters, and erases the secrets that a full disk or a crash left in the record. */
MUST_CHECK enum reason store_finish_revocations(struct store_txn *txn);

/*
 * Drops all the user's tickets, adding their number to `dropped`, and has the record honour no
 * proof from before now. Save it next, at least its counters.
 */
MUST_CHECK enum reason store_end_proofs(struct store_txn *txn, uint32_t *dropped);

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

MUST_CHECK enum reason store_key(struct key *out);

/* What lay behind the last REASON_STORE_ERROR. */
const char *store_fault(void);

#endif
