/*
 * Where a user's credentials are: in this machine's own store (local.h), or on a joined machine in
 * the fleet (remote.h), with a fallback for an outage (outage.h). The operations use only this.
 */
#ifndef STEPUP_HELPER_BACKEND_H
#define STEPUP_HELPER_BACKEND_H

#include "auth/change.h"
#include "helper/job.h"

/* Root can also name a person who has no account here. Their uid is UID_NONE. */
bool backend_is_fleet(const struct job *job, const struct account *user);

/* The user's whole record, to show or to change. */
MUST_CHECK enum reason backend_read(struct job *job, const struct account *user,
				    struct snapshot *out);

/* The record in this machine's store. Having none is a fault for someone enrolled in the fleet. */
MUST_CHECK enum reason backend_read_as_local(struct job *job, const struct account *user,
					     struct snapshot *out);

/* What the user can give a proof with now. `start_grace` notes an unenrolled user's appearance. */
MUST_CHECK enum reason backend_read_usable(struct job *job, const struct account *user,
					   bool start_grace, struct snapshot *out);

/* REASON_OK if the credential of a leased proof is still active. Takes no lock. */
MUST_CHECK enum reason backend_check_lease(struct job *job, const struct account *user,
					   const struct proof *proof);

/* The rest are about job->user. A `snapshot` is the one that was read for the prompt. */

/* REASON_OK, unless the account is in `local` and backend_read_as_local refuses it. */
MUST_CHECK enum reason backend_check_local(struct job *job);

/* REASON_OK if the proof has not been revoked or locked since it was given. */
MUST_CHECK enum reason backend_check_proof(struct job *job, const struct proof *proof);

/* What a security key is to sign. */
MUST_CHECK enum reason backend_make_nonce(struct job *job, const struct snapshot *snapshot,
					  uint8_t out[DIGEST_LEN]);

/* REASON_PROVED fills in `proof`, unless the attempt is optional. */
MUST_CHECK enum reason backend_verify(struct job *job, const struct snapshot *snapshot,
				      struct attempt *attempt, struct verify_result *out,
				      struct proof *proof);

/* Turns a signature that sshd has checked into a proof. */
MUST_CHECK enum reason backend_note_login(struct job *job, const struct snapshot *snapshot,
					  struct proof *signature,
					  struct wrong_codes *others_wrong);

/* REASON_OK, REASON_WRONG_PASSWORD, or a fault. */
MUST_CHECK enum reason backend_check_invitation(struct job *job, const struct snapshot *snapshot,
						const uint8_t hash[DIGEST_LEN]);

/* `after` is the record as it was saved. */
MUST_CHECK enum reason backend_change(struct job *job, const struct change *change,
				      struct change_result *out, struct snapshot *after);

#endif
