/* Sets or removes one key in the text of a configuration file, and leaves the rest as it is. */
#ifndef STEPUPCTL_CONFIG_REWRITE_H
#define STEPUPCTL_CONFIG_REWRITE_H

#include "policy/config.h"

struct assignment {
	const struct config_key *key;
	char service[SERVICE_SIZE]; /* Empty for the key's own section. */
	const char *value;          /* NULL removes the key. */
};

/* "key = value", with quotes if it needs them. NULL if no line would read back as the value. */
MUST_CHECK char *assignment_line(const struct assignment *assignment);

/* `text` with the assignment made. Its value must have a line. The caller frees the result. */
MUST_CHECK char *assignment_apply(const struct assignment *assignment, const char *text);

#endif
