/* A credential's secret under AES-256-GCM, bound to its owner, id and kind. */
#ifndef STEPUP_CREDENTIAL_SEAL_H
#define STEPUP_CREDENTIAL_SEAL_H

#include "credential/record.h"

/* Sets credential->sealed. Its id and kind must be final. */
MUST_CHECK bool seal(const struct key *key, uint32_t uid, const struct secret *secret,
		     struct credential *credential);

MUST_CHECK bool unseal(const struct key *key, uint32_t uid, const struct credential *credential,
		       struct secret *out);

#endif
