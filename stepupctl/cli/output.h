/* Results go to stdout, as text or JSON. Errors and warnings go to stderr. */
#ifndef STEPUPCTL_CLI_OUTPUT_H
#define STEPUPCTL_CLI_OUTPUT_H

#include "base/text.h"
#include "command.h"
#include "common/reason.h"

#include <jansson.h>

enum {
	SHOWN_SIZE = 1024
};

/* Untrusted text, made safe for a terminal. Lasts to the end of the enclosing block. */
#define SHOWN(text) text_escape((text), (char[SHOWN_SIZE]){0}, SHOWN_SIZE)

/* One line on stderr. All of it is escaped, so it may quote untrusted text. */
PRINTF_LIKE(1, 2) void show_error(const char *format, ...);

/* A paragraph and a newline, wrapped at a terminal. Untrusted text needs SHOWN. */
PRINTF_LIKE(2, 3) void fprint_text(FILE *out, const char *format, ...);
#define print_text(...) fprint_text(stdout, __VA_ARGS__)

/*
 * Shows the error, prints {"error", "message"} under --json, and returns the reason's exit status.
 */
MUST_CHECK PRINTF_LIKE(3, 4) enum status
	fail(const struct invocation *invocation, enum reason reason, const char *format, ...);
/* The same for a usage error. Points to --help. */
PRINTF_LIKE(2, 3)
enum status fail_usage(const struct invocation *invocation, const char *format, ...);

enum status status_of(enum reason reason);

/* Prints `value` on one line and releases it. NULL, as from a failed json_pack, is a fault. */
void print_json(json_t *value);
bool output_failed(void);

/* A string that is valid whatever bytes `text` holds. */
json_t *json_text(const char *text);
/* A time as a string, or null for 0. */
json_t *json_time(int64_t seconds);
/* Sets a member, taking `value`. A failure makes the command end as a fault. */
void json_put(json_t *object, const char *name, json_t *value);
void json_add(json_t *array, json_t *value);

/* "s", or nothing for one. */
const char *plural(uint64_t count);

#endif
