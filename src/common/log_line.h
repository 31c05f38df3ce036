/* One line of the audit log, read back. No I/O. */
#ifndef STEPUP_COMMON_LOG_LINE_H
#define STEPUP_COMMON_LOG_LINE_H

#include "common/audit.h"

enum {
	LOG_FIELDS_MAX = 32
};

/* The pointers point into `decoded`, so do not copy this struct. */
struct log_line {
	int64_t time_s;
	size_t count;
	struct {
		const char *name;
		const char *value; /* Unescaped: it may hold any byte but NUL. */
	} fields[LOG_FIELDS_MAX];
	char text[AUDIT_LINE_MAX]; /* As written. Safe to show. */
	char decoded[AUDIT_LINE_MAX];
};

/*
 * Takes `len` bytes of any kind, without the newline. False unless they are printable fields as
 * audit_format writes them, none twice, with a time, event, result and reason. Fields that this
 * version does not know are kept.
 */
MUST_CHECK bool log_line_parse(const char *bytes, size_t len, struct log_line *out);

/* "" if the line has no such field. */
const char *log_field(const struct log_line *line, const char *name);

#endif
