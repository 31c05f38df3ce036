/* What `config check` finds: the errors, and the settings that are valid but look unintended. */
#ifndef STEPUPCTL_CONFIG_CHECK_H
#define STEPUPCTL_CONFIG_CHECK_H

#include "policy/config.h"

#include <jansson.h>

/* Both return a new array of strings, "FILE:LINE: problem and fix", safe to show. */
json_t *config_list_errors(const struct config *config);
json_t *config_list_warnings(const struct config *config); /* Asks NSS. */

/* One line for each, after `label` and a colon. */
void config_print_messages(FILE *stream, const char *label, const json_t *messages);

#endif
