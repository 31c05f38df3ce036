/* Streams the audit log, rotated files included, in memory that does not grow with it. */
#ifndef STEPUPCTL_REPORT_LOG_READER_H
#define STEPUPCTL_REPORT_LOG_READER_H

#include "../cli/command.h"
#include "common/log_line.h"

struct log_reader {
	int64_t since_s;
	/* Gets each event from `since_s` on, oldest file first. False stops the reading. */
	bool (*take)(void *context, const struct log_line *line);
	void *context;
	bool skips_old_files; /* Those last written before `since_s`. */

	uint64_t damaged; /* Lines, whatever their time. */
	bool incomplete;  /* Some file could not be read to its end. */
	bool stopped;
};

/* Says on stderr what it could not read. No log at all is an empty one. */
void log_read(struct log_reader *reader, const char *directory);

/* "7d" before `now_s`, a date or a time. A bare number could be any of them, and is refused. */
MUST_CHECK bool since_parse(const char *text, int64_t now_s, int64_t *out_s);
/* Leaves `*out_s` alone if --since was not given. Reports a bad value itself. */
MUST_CHECK bool flag_since(const struct invocation *invocation, int64_t *out_s);

#endif
