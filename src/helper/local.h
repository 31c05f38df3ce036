/*
 * The credentials in this machine's own store. Each function locks the user's files, runs the code
 * in auth/ on the record, saves it, and ends the tickets that this revokes.
 */
#ifndef STEPUP_HELPER_LOCAL_H
#define STEPUP_HELPER_LOCAL_H

#include "auth/change.h"
#include "helper/job.h"
#include "store/files.h"

/* The clocks, and no key. The boot clock is zero if it cannot be read. */
struct auth_env local_clocks(void);
/* The same with the store's key, or with why there is none. */
void local_env(struct failure *failure, struct auth_env *out);

MUST_CHECK enum reason local_read(struct job *job, const struct account *user,
				  struct snapshot *out);

/* Ends the user's tickets, and leaves the store as if they had never enrolled here. */
MUST_CHECK enum reason local_erase(const struct account *user);

/* The rest are about job->user. */

/* Notes that an unenrolled user has been seen, unless that is noted already. */
MUST_CHECK enum reason local_start_grace(struct job *job, struct enrolment *out);

/* REASON_PROVED fills in `proof`, unless the attempt is optional. */
MUST_CHECK enum reason local_verify(struct job *job, struct attempt *attempt,
				    struct verify_result *out, struct proof *proof);

/* Turns a signature that sshd has checked into a proof: it dates it now, and adds the amr. */
MUST_CHECK enum reason local_note_login(struct job *job, struct proof *signature,
					struct wrong_codes *others_wrong);

/* REASON_OK if the proof has not been revoked or locked since it was given. */
MUST_CHECK enum reason local_check_proof(struct job *job, const struct proof *proof);

/* `after` is the record as it was saved. */
MUST_CHECK enum reason local_change(struct job *job, const struct change *change,
				    struct change_result *out, struct snapshot *after);

/* Saves with `save`, and ends the tickets and proofs of each credential that this revokes. */
MUST_CHECK enum reason local_commit(struct store_txn *txn,
				    enum reason (*save)(struct store_txn *txn));

/*
 * Drops all the user's tickets, adding their number to `dropped`, and has the record honour no
 * proof from before now. Save it next, at least its counters.
 */
MUST_CHECK enum reason local_end_proofs(struct store_txn *txn, uint32_t *dropped);

#endif
