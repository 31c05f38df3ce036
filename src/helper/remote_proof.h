/* Has a fleet's server judge what job->user has given. */
#ifndef STEPUP_HELPER_REMOTE_PROOF_H
#define STEPUP_HELPER_REMOTE_PROOF_H

#include "helper/job.h"

MUST_CHECK enum reason remote_make_nonce(struct job *job, uint8_t out[DIGEST_LEN]);

/*
 * Sends only what could be a code of one of the record's credentials, so that a password stays on
 * this machine. With job->purpose, a proof leaves the server's grant there.
 */
MUST_CHECK enum reason remote_verify(struct job *job, const struct record *record,
				     struct attempt *attempt, struct verify_result *out);

MUST_CHECK enum reason remote_check_invitation(struct job *job, const uint8_t hash[DIGEST_LEN]);

#endif
