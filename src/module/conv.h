/* Speaks to the person through the application's conversation, for the module and for the helper.
 */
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

/* Passes the helper's prompts and messages on, during one request. */
struct relay conv_relay(struct call *call);
/* Call it with that request's result. Returns the reason to go by. */
MUST_CHECK enum reason conv_end_request(struct call *call, enum reason reason);

#endif
