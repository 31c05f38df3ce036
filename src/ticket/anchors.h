/* Chooses the processes that a proof's tickets are tied to. */
#ifndef STEPUP_TICKET_ANCHORS_H
#define STEPUP_TICKET_ANCHORS_H

#include "base/process.h"

/* Where a proof given in a terminal counts, narrowest first. */
enum ticket_scope {
	SCOPE_TERMINAL,
	SCOPE_MULTIPLEXER,
	SCOPE_USER,
	SCOPE_COUNT
};

const char *ticket_scope_name(enum ticket_scope scope);

/* At most one for each scope. Zeroed, it earns no ticket. */
struct anchors {
	bool used[SCOPE_COUNT];
	struct anchor at[SCOPE_COUNT]; /* SCOPE_USER has no process, and is all zeroes. */
};

/* For a login or a command: that process, and nothing wider. Never init. */
struct anchors anchors_on(const struct process *process);

/*
 * For a proof that `uid` gives in this process's terminal, up to the scope `widest`. Empty if there
 * is no terminal, or if it is someone else's and `uid` has no process in it.
 */
struct anchors anchors_in_terminal(uid_t uid, enum ticket_scope widest);

/* Whether this is the server of tmux, screen or zellij. */
bool process_is_multiplexer(const struct process *process);

#endif
