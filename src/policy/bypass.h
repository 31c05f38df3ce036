/* The bypass: a file, owned by root, that lets everyone through, whatever else is broken. */
#ifndef STEPUP_POLICY_BYPASS_H
#define STEPUP_POLICY_BYPASS_H

#include "base/util.h"

enum {
	BYPASS_FILE_MAX = 4096,
	BYPASS_REASON_SIZE = 201,
};

enum bypass_state {
	BYPASS_ABSENT,
	BYPASS_INVALID, /* Writable by others, unreadable, or with a malformed expiry. */
	BYPASS_EXPIRED,
	BYPASS_ON,
};

struct bypass {
	enum bypass_state state;
	int64_t until_s;                 /* 0: until the file is removed. */
	char reason[BYPASS_REASON_SIZE]; /* Not escaped. */
};

void bypass_read(int64_t wall_s, struct bypass *out);

/* The lines are `until=TIME` and `reason=TEXT`; others are ignored. Cuts `text` up. */
void bypass_parse(char *text, size_t len, int64_t wall_s, struct bypass *out);

#endif
