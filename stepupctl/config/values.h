/* The values in force and where each comes from, for `config show` and `report`. */
#ifndef STEPUPCTL_CONFIG_VALUES_H
#define STEPUPCTL_CONFIG_VALUES_H

#include "policy/config.h"

#include <jansson.h>

/*
 * A new array of {"section", "key", "value", "source"}, in the order of config_keys, for `service`
 * (NULL: none). A source is "FILE:LINE", "default" or "strict fallback". All is safe to show.
 */
json_t *values_in_force(const struct config *config, const char *service);

/* A new object: for each [service] in the files, those of its values that are not [policy]'s. */
json_t *values_by_service(const struct config *config);

/* One member of a row. */
const char *value_part(const json_t *row, const char *part);

#endif
