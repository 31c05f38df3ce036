/* Speaks to the person through the host's conversation, for the module and for the helper. */
#ifndef STEPUP_MODULE_CONV_H
#define STEPUP_MODULE_CONV_H

#include "module/call.h"

/* As an error message: sudo always sets PAM_SILENT, and with -S sends other messages to stdout. */
void conv_error(const struct call *call, const char *text);

/* For what is no error, such as a request to touch a key. */
void conv_info(const struct call *call, const char *text);

/* Shows the first error in the configuration, once for each handle. */
void conv_config_error(struct call *call);

/* Echo off. Wipe `out`. */
MUST_CHECK bool conv_ask_hidden(const struct call *call, const char *prompt, char out[ANSWER_SIZE]);

/* Sends `op` about the call's user, relays its prompts, and leaves call->result. */
MUST_CHECK enum reason talk_to_helper(struct call *call, enum op op, uint32_t flags,
				      const char *payload);

/* Asks the helper whether this key, which sshd has accepted, is a proof. */
MUST_CHECK enum reason talk_login_key(struct call *call, const char *key);

/* Asks the helper whether the proof still counts: REASON_OK, or why not. */
MUST_CHECK enum reason talk_check_proof(struct call *call, const struct proof *proof);

#endif
