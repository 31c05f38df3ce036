/* Adds credentials to a record, and reads their secrets and a summary back. */
#ifndef STEPUP_AUTH_CREDENTIAL_H
#define STEPUP_AUTH_CREDENTIAL_H

#include "auth/env.h"
#include "credential/record.h"

/* False unless it is a credential that its factor could verify. */
MUST_CHECK bool plain_fingerprint(const struct plain_credential *plain, uint8_t out[DIGEST_LEN]);

/*
 * Appends an active credential with a new id, encrypting its secret. Refuses one that is already
 * active, setting `added` to it; whether a revoked twin matters is the caller's to judge.
 */
MUST_CHECK enum reason credential_add(const struct auth_env *env, struct record *record,
				      const struct plain_credential *plain,
				      struct credential **added);

/* The same without its secret, and so with no need of the key: for a dry run. */
MUST_CHECK enum reason credential_add_dry(const struct auth_env *env, struct record *record,
					  const struct plain_credential *plain,
					  struct credential **added);

/* An empty secret for a credential that has none. */
MUST_CHECK enum reason credential_secret(const struct auth_env *env, const struct record *record,
					 const struct credential *credential, struct secret *out);

/* Active, and not a set of recovery codes that is used up. Its factor need not load. */
bool credential_is_usable(const struct credential *credential);

/* The id of the credential that authorized this one; 0 if none did, or that is not known. */
uint32_t credential_origin(const struct record *record, const struct credential *credential);

void record_summarize(const struct auth_env *env, const struct record *record,
		      struct enrolment *out);

#endif
