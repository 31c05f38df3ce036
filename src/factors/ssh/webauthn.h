/* The client data that a WebAuthn signature covers in place of the message itself. */
#ifndef STEPUP_FACTORS_SSH_WEBAUTHN_H
#define STEPUP_FACTORS_SSH_WEBAUTHN_H

#include "base/buf.h"

enum {
	WEBAUTHN_CHALLENGE_MAX = 128,
	WEBAUTHN_ORIGIN_SIZE = 512,
};

/*
 * Whether `client_data` asks for an assertion over `challenge` from `origin`, and that origin may
 * use a key of `rp_id`. It does not check the signature.
 */
MUST_CHECK bool webauthn_client_data_fits(struct reader client_data, struct reader challenge,
					  const char *origin, const char *rp_id);

#endif
