/* One `key=value` line for each decision and change, to syslog and to the audit log. */
#ifndef STEPUP_AUDIT_H
#define STEPUP_AUDIT_H

#include "proof.h"
#include "reason.h"

enum {
	AUDIT_LINE_MAX = 4096,
	AUDIT_VALUE_MAX = 320, /* Of a value as written. A longer one is cut. */
};

/* A field that is NULL, empty or 0 is left out. None may hold a secret or typed input. */
struct event {
	const char *name;
	const char *user;
	const char *service;
	bool allowed;
	enum reason reason;
	enum kind kind;
	uint32_t credential;
	const char *tty;
	const char *rhost;
	const char *actor; /* Who did it, when that is not `user`. */
	const char *would; /* Under `enforcement = warn`: refuse, ask or enroll. */
	const char *detail;
};

/* Best effort. Only root reaches the file. */
void audit_write(const struct event *event);

/* To syslog alone, under another program's name, for tools that watch that program's lines. */
void audit_as(const char *program, const char *line);

/* To syslog alone, at debug level. */
PRINTF_LIKE(1, 2) void audit_debug(const char *format, ...);

/* The line, without its newline. */
void audit_format(const struct event *event, int64_t wall_s, char out[AUDIT_LINE_MAX]);

#endif
