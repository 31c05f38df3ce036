#include "ticket/anchors.h"

#include <strings.h>

/* Every orphan on the machine descends from it. */
static bool is_init(const struct process *process)
{
	return process->id.pid == 1;
}

struct anchors anchors_on(const struct process *process)
{
	return (struct anchors){.used[SCOPE_TERMINAL] = !is_init(process),
				.at[SCOPE_TERMINAL] = process->id};
}

const char *ticket_scope_name(enum ticket_scope scope)
{
	static const char *const names[SCOPE_COUNT] = {[SCOPE_TERMINAL] = "terminal",
						       [SCOPE_MULTIPLEXER] = "multiplexer",
						       [SCOPE_USER] = "user"};

	return names[scope];
}

/* The name is enough: only the person's own ancestors are asked, and those already see the keys. */
bool process_is_multiplexer(const struct process *process)
{
	/* Their clients have the same names, but have a terminal. */
	return process->terminal == 0 &&
	       (string_starts(process->name, "tmux") || strcasecmp(process->name, "screen") == 0 ||
		string_starts(process->name, "screen-") || string_starts(process->name, "zellij"));
}

static bool is_owned_by(const struct process *process, uid_t uid)
{
	uid_t owner = 0;

	return !is_init(process) && process_owner(process->id.pid, &owner) && owner == uid;
}

/* Moves up from `process` to a multiplexer, through nothing but the person's own processes. */
static bool find_multiplexer(uid_t uid, struct process *process)
{
	do {
		if (!process_to_parent(process) || !is_owned_by(process, uid))
			return false;
	} while (!process_is_multiplexer(process));
	return true;
}

struct anchors anchors_in_terminal(uid_t uid, enum ticket_scope widest)
{
	struct process process;
	struct process lowest_own = {0};
	struct anchors anchors = {0};
	uid_t owner = 0;

	if (!process_self(&process) || process.terminal == 0)
		return anchors;
	/*
	 * sudo and su put root's processes between a person's own. One of those is the anchor only
	 * if the person has none here, as in a root shell. Anyone else's process ends the search.
	 */
	for (pid_t session = process.session; process.session == session && !is_init(&process) &&
					      process_owner(process.id.pid, &owner) &&
					      (owner == uid || owner == 0);) {
		if (owner == uid && lowest_own.id.pid == 0)
			lowest_own = process;
		if (owner == uid || lowest_own.id.pid == 0)
			anchors = anchors_on(&process);
		if (process.id.pid == (uint32_t)session || !process_to_parent(&process))
			break;
	}
	if (lowest_own.id.pid == 0)
		return anchors;
	if (widest >= SCOPE_MULTIPLEXER && find_multiplexer(uid, &lowest_own)) {
		anchors.used[SCOPE_MULTIPLEXER] = true;
		anchors.at[SCOPE_MULTIPLEXER] = lowest_own.id;
	}
	anchors.used[SCOPE_USER] = widest >= SCOPE_USER;
	return anchors;
}
