/* Processes as /proc shows them, and the walk up through a process's ancestors. */
#ifndef STEPUP_BASE_PROCESS_H
#define STEPUP_BASE_PROCESS_H

#include "base/util.h"

#include <sys/types.h>

enum {
	ANCESTORS_MAX = 1024,
	TTY_SIZE = 64,
	PROCESS_NAME_SIZE = 16,
};

/* One process for the length of a boot: a reused pid has another start time. */
struct anchor {
	uint32_t pid;
	uint64_t start_ticks;
};

struct process {
	struct anchor id;
	char name[PROCESS_NAME_SIZE]; /* The process can choose it. */
	pid_t parent;
	pid_t session;
	uint32_t terminal; /* The device number; 0 for none. */
	bool stopped;
	unsigned depth; /* How many steps of a walk led here. */
};

/* `line` is the text of /proc/PID/stat. */
MUST_CHECK bool process_parse(const char *line, struct process *out);
MUST_CHECK bool process_read(pid_t pid, struct process *out);
MUST_CHECK bool process_self(struct process *out);

/* Replaces `process` with its parent. False at the top, on failure, and past ANCESTORS_MAX. */
MUST_CHECK bool process_to_parent(struct process *process);

/* Whose process it is: its real uid, so a setuid program is its caller's. */
MUST_CHECK bool process_owner(uint32_t pid, uid_t *out);

/* This process's terminal, for the log; empty if it has none. */
void process_terminal_name(char out[TTY_SIZE]);

/* A variable as it was when the process started. It is that process's word, and no more. */
MUST_CHECK bool process_getenv(pid_t pid, const char *name, char *out, size_t size);

#endif
