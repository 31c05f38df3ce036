/* Turns drafts into stored credentials, and reads back what they amount to. */
#ifndef STEPUP_AUTH_CREDENTIAL_H
#define STEPUP_AUTH_CREDENTIAL_H

#include "credential/record.h"

/* False unless the plain is something that its factor could verify. */
MUST_CHECK bool plain_fingerprint(const struct plain_credential *plain, uint8_t out[DIGEST_LEN]);

/*
 * Appends an active credential with a new id, encrypting its secret. Refuses one that is already
 * active, setting `added` to it; whether a revoked twin matters is the caller's to judge.
 */
MUST_CHECK enum reason credential_add(struct record *record, const struct plain_credential *plain,
				      struct credential **added);

/* The same with no id and no secret, and so with no need of the store's key: for a dry run. */
MUST_CHECK enum reason credential_rehearse(struct record *record,
					   const struct plain_credential *plain,
					   struct credential **added);

/* An empty secret for a credential that has none. */
MUST_CHECK enum reason credential_secret(const struct record *record,
					 const struct credential *credential, struct secret *out);

/* Active, and not a set of recovery codes that is used up. Its factor need not load. */
bool credential_is_usable(const struct credential *credential);

/* The id of the credential that authorized this one; 0 if none did, or that is not known. */
uint32_t credential_origin(const struct record *record, const struct credential *credential);

void record_summarize(const struct record *record, struct enrolment *out);

#endif
