/* The configuration files, read into settings that remember where each came from. */
#ifndef STEPUP_POLICY_CONFIG_H
#define STEPUP_POLICY_CONFIG_H

#include "common/proof.h"
#include "policy/config_keys.h"

enum {
	CONFIG_FILE_MAX = 256 * 1024,
	CONFIG_LINE_MAX = 32 * 1024,
	CONFIG_FILES_MAX = 256,
	CONFIG_ERRORS_KEPT = 20,
	CONFIG_ERROR_SIZE = 640,
};

/* How a line of the configuration counts. All but the first can only narrow: see config_key. */
enum setting_state {
	SETTING_VALID,
	SETTING_BAD_VALUE, /* It replaces earlier settings, as a valid one would. */
	SETTING_IGNORED,   /* Its key is misspelt, or its file cannot be trusted. */
	SETTING_MISPLACED, /* Its section is unknown, so it may be meant for any service. */
};

struct setting {
	struct setting *next;      /* Among the valid ones. */
	struct setting *next_read; /* Among all. */
	enum setting_state state;
	const struct config_key *key;
	char service[SERVICE_SIZE]; /* In lower case; empty outside [service NAME]. */
	char *value;
	char *file;
	unsigned line;
};

struct config {
	struct setting *first; /* The valid settings, in the order read. */
	struct setting *last;
	struct setting *first_read;
	struct setting *last_read;
	unsigned error_count;
	char *errors[CONFIG_ERRORS_KEPT]; /* Use config_error. */
	bool incomplete; /* Some text could not be read, and may rule out anything. */
};

/* Never fails: whatever goes wrong is an error in `config`, which must start zeroed. */
void config_load(struct config *config);
/* The same, reading the file `draft` in place of `path`, which need not exist yet. */
void config_load_draft(struct config *config, const char *path, const char *draft);
/* Adds one file's text, which is followed by a NUL and gets cut up. */
void config_parse(struct config *config, const char *file, char *text, size_t len);
/* The same for a file that has been reported as unusable. What it says can only narrow. */
void config_parse_ignored(struct config *config, const char *file, char *text, size_t len);
void config_free(struct config *config);

/* False if the files now give other settings than `config` holds. */
bool config_is_current(const struct config *config);

/* Where the comment on `line` starts, or its length if it has none. */
size_t config_comment_at(const char *line);
/* `name` in lower case, as [service NAME] takes it. False if it is not a service's name. */
MUST_CHECK bool config_service_name(const char *name, char out[SERVICE_SIZE]);

/* Line 0 is the file as a whole. */
PRINTF_LIKE(4, 5)
void config_add_error(struct config *config, const char *file, unsigned line, const char *format,
		      ...);
/* "FILE:LINE: what is wrong", escaped, for an index below error_count and the number kept. */
const char *config_error(const struct config *config, unsigned index);

/* The setting that gives `key` its value for `service` (NULL: none), or NULL for the default. */
const struct setting *config_source(const struct config *config, const struct config_key *key,
				    const char *service);

/* The options in force, strict ones if there is an error. They point into `config`. */
void config_options(const struct config *config, const char *service, struct options *out);

/* The widest `ticket_scope` that any service may have. */
enum ticket_scope config_widest_scope(const struct config *config);

/* Whether `setting` is the first one of its [service], for visiting each such section once. */
bool config_opens_service(const struct config *config, const struct setting *setting);

#endif
