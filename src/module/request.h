/* The module's requests to the helper, about the call's user. Each relays the helper's prompts. */
#ifndef STEPUP_MODULE_REQUEST_H
#define STEPUP_MODULE_REQUEST_H

#include "module/call.h"

/* `payload` may be NULL. */
MUST_CHECK enum reason request_send(struct call *call, enum op op, uint32_t flags,
				    const char *payload, struct result *out);

/* Asks whether this key, which sshd has accepted, is a proof. */
MUST_CHECK enum reason request_login_key(struct call *call, const char *key, struct result *out);

/* Asks whether the proof still counts: REASON_OK, or why not. */
MUST_CHECK enum reason request_check_proof(struct call *call, const struct proof *proof);

#endif
