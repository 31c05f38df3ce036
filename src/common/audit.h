/* One `key=value` line for each decision and change, to syslog and to the audit log. */
#ifndef STEPUP_COMMON_AUDIT_H
#define STEPUP_COMMON_AUDIT_H

#include "base/account.h"
#include "common/proof.h"
#include "common/reason.h"

enum {
	AUDIT_LINE_MAX = 4096,
	AUDIT_VALUE_MAX = 320, /* Of a value as written. A longer one is cut. */
};

/* Each account has a quota of lines in each group, so a flood of one hides none of another. */
enum event_group {
	EVENT_ROUTINE, /* Checks, refusals and faults. */
	EVENT_PASS,    /* A PAM hook let someone through. */
	EVENT_ATTEMPT, /* A code or a signature was judged. */
	EVENT_CHANGE,  /* The line is synced to disk. */
	EVENT_GROUP_COUNT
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
	const char *actor;      /* Who did it, when that is not `user`. */
	uint32_t authorized_by; /* The credential whose proof allowed a change. */
	const char *would;      /* Under `enforcement = warn`: refuse, ask or enroll. */
	uint32_t count;
	const char *detail;

	enum event_group group;
	const struct account *cause; /* Whose quota the line counts against. NULL: nobody's. */
};

/* Best effort. Only root reaches the file. */
void audit_write(const struct event *event);

/* The same. False if the line was lost to a resource limit, which is a setuid caller's choice. */
MUST_CHECK bool audit_write_unless_limited(const struct event *event);

/* Waits until all the lines so far are on disk. */
void audit_sync(void);

/* Writes the counts of suppressed lines that are not in the log yet. */
void audit_flush_suppressed(void);

/* To syslog alone, under another program's name, for tools that watch that program's lines. */
void audit_as(const char *program, const char *line);

/* To syslog alone, at debug level. */
PRINTF_LIKE(1, 2) void audit_debug(const char *format, ...);

/* The line, without its newline. */
void audit_format(const struct event *event, int64_t wall_s, char out[AUDIT_LINE_MAX]);

#endif
